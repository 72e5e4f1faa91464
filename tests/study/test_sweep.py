"""Stopping, seeding, executors and confidence intervals."""

import multiprocessing
import random
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

from chirpim import Waveform, study

SMALL = study.SymbolExperiment(Waveform("linear", 48, 32, fft_size=2048), channel="epa")
RULE = {"trials": 1500, "errors": 60, "seed": 7}


class Coin:
    """Errors with probability 10^(-level/10), in batches that take random times."""

    batch_size = 10
    snr_offset_db = 0

    def run(self, ebn0_db, trials, rng):
        time.sleep(random.random() / 500)
        return study.Counts(trials, int(rng.binomial(trials, 10 ** (-ebn0_db / 10))))


def test_a_point_ends_on_its_errors_or_its_trials():
    easy, hard = (p.counts for p in study.simulate(Coin(), [0, 40], trials=1234, errors=35))
    assert (easy.trials, easy.errors) == (40, 40)
    assert hard.trials == 1234


@pytest.mark.parametrize("workers", [1, 3, 16])
def test_counts_do_not_depend_on_the_order_in_which_batches_return(workers):
    with ThreadPoolExecutor(workers) as pool:
        points = study.simulate(Coin(), [3, 10, 20], **RULE, executor=pool, workers=workers)
    assert points == study.simulate(Coin(), [3, 10, 20], **RULE)


def test_counts_depend_on_the_seed_and_not_on_the_other_levels():
    alone = study.simulate(SMALL, 2, **RULE)
    assert alone == study.simulate(SMALL, [0, 2], **RULE)[1:]
    assert alone != study.simulate(SMALL, 2, **RULE | {"seed": 8})


@pytest.mark.slow
def test_processes_give_the_same_counts_and_end_with_their_block():
    with study.process_pool(2) as pool:
        points = study.simulate(SMALL, [2, 8], **RULE, executor=pool)
    assert points == study.simulate(SMALL, [2, 8], **RULE)
    assert not multiprocessing.active_children()


@pytest.mark.parametrize(("errors", "trials"), [(0, 300), (7, 2000), (50, 50)])
def test_the_error_interval_is_clopper_pearsons(errors, trials):
    expected = stats.binomtest(errors, trials).proportion_ci()
    assert study.Counts(trials, errors).error_interval == pytest.approx(tuple(expected))


@pytest.mark.parametrize("bler", [0.002, 0.02, 0.5])
def test_the_ber_interval_covers_clustered_errors(bler):
    rng = np.random.default_rng(0)
    intervals = []
    for _ in range(1000):
        wrong = rng.choice([1, 6, 12], rng.binomial(1000, bler), p=[0.2, 0.5, 0.3])
        counts = study.Counts(1000, len(wrong), 20_000, int(wrong.sum()), int(wrong @ wrong))
        intervals.append(counts.ber_interval)
    low, high = np.transpose(intervals)
    truth = bler * 6.8 / 20
    assert 0.94 < np.mean((low <= truth) & (truth <= high)) < (0.985 if bler > 0.01 else 1.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either"),
        ({"ebn0_db": 1, "snr_db": 1}, "either"),
        ({"ebn0_db": [np.nan]}, "ebn0_db"),
        ({"ebn0_db": 1, "errors": 0}, "errors"),
        ({"ebn0_db": 1, "seed": -1}, "seed"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        study.simulate(Coin(), trials=1, **options)
