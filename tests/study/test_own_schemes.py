"""A user's own scheme or detector in an experiment."""

import pickle

import numpy as np
import pytest

from chirpim import Waveform, demodulate, modulate, study

SMALL = Waveform(fft_size=64)


class Chirps(study.Scheme):
    def __init__(self, wf, spoil=lambda samples: samples):
        super().__init__("mine", wf, wf.bits_per_symbol)
        self.spoil = spoil

    def modulate(self, bits):
        return self.spoil(modulate(self.waveform, bits))

    def demodulate(self, samples, noise_var, channel):
        return demodulate(self.waveform, samples, noise_var, channel)


def counts(experiment):
    (point,) = study.simulate(experiment, ebn0_db=2, trials=500, seed=1)
    assert point.counts.errors > 20
    return point.counts


def test_ones_own_copy_of_the_modem_gives_its_counts_and_its_own_name():
    expected = counts(study.SymbolExperiment(SMALL, channel="epa"))
    scheme = study.SymbolExperiment(scheme=Chirps(SMALL, np.conj), channel="epa")
    assert counts(scheme) != expected
    scheme = study.SymbolExperiment(scheme=Chirps(SMALL, np.copy), channel="epa")
    detector = study.SymbolExperiment(SMALL, detector=demodulate, channel="epa")
    both = study.SymbolExperiment(
        SMALL, scheme=Chirps(SMALL, np.copy), detector=demodulate, channel="epa"
    )
    for experiment, names in (
        (scheme, ["mine", "own"]),
        (detector, ["linear", "demodulate"]),
        (both, ["mine", "demodulate"]),
    ):
        assert counts(pickle.loads(pickle.dumps(experiment))) == expected
        assert [experiment.settings()[key] for key in ("scheme", "detector")] == names
        assert experiment.settings()["fft_size"] == 64


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"scheme": Chirps(SMALL, lambda x: x * 1.05)}, "mean power of 1, not 1.1"),
        ({"scheme": Chirps(SMALL, lambda x: x * np.nan)}, "mean power of 1, not nan"),
        ({"scheme": Chirps(SMALL, lambda x: x[1:])}, "for 256 symbols of 73 samples"),
        ({"scheme": Chirps(SMALL), "waveform": Waveform(active=3)}, "was made for"),
        ({"scheme": Chirps}, "or a Scheme instance"),
        ({"detector": lambda wf, samples, *_: [0, 1]}, "gave 2 bits for"),
        ({"detector": lambda *given: demodulate(*given) * 2}, "0 or 1"),
        ({"detector": lambda *given: demodulate(*given) - 0.5}, "integers or booleans"),
        ({"detector": lambda *_: None}, "integers or booleans"),
    ],
)
def test_a_mistake_in_ones_own_code_is_named(arguments, reason):
    with pytest.raises((TypeError, ValueError), match=reason):
        counts(study.SymbolExperiment(**arguments))
