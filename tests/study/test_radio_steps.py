import numpy as np
import pytest

from chirpim import Framer, Synchronizer, Waveform
from chirpim.study import channels, make_scheme
from chirpim.study.radio_steps import Step, StepCounter, StepSender

WF, SYMBOLS = Waveform(), 16


def frames_of(step, count, distort=lambda samples: samples):
    sender = StepSender({"rm": make_scheme("rm")}, Framer(WF, symbols=SYMBOLS, gain=1), SYMBOLS, 12)
    samples = distort(np.concatenate([*sender.bursts(step, count)]))
    samples = samples + channels.noise(np.random.default_rng(0), len(samples), 1e-8)
    return Synchronizer(WF, 1e6, symbols=SYMBOLS).push(samples)


def test_the_number_is_laid_out_as_documented():
    step = Step("rm", 0b1000000011, is_last=True)
    assert step.number(5) == 0b01_1_100_1000000011_0000000000000101
    assert Step.read(step.number(5)) == (step, 5)
    assert Step.read(5) is None


@pytest.mark.parametrize("steps", [0.3, 1.3, 2.7])
def test_a_12_bit_converter_keeps_the_level_of_a_signal_of_few_steps(steps):
    step = Step.at("rm", steps / 2048)
    frames = frames_of(step, 30, lambda x: (np.rint(x.view("f4") * 2048) / 2048).view("c8"))
    gain = np.mean([frame.noise_var * 10 ** (frame.snr_db / 10) for frame in frames]) ** 0.5
    assert gain == pytest.approx(step.gain, rel=0.02)


def test_frames_lost_within_a_step_and_at_its_end_are_missed():
    weak, strong, results = Step("rm", 300), Step("rm", 200), []
    counter = StepCounter(make_scheme, lambda *result: results.append(result))
    first, second = frames_of(weak, 6), frames_of(strong, 2)
    for frame in (first[0], first[2], first[3], *second):
        counter.add(frame)
    tallies = [(step, r.frames, r.missed_frames, r.counts.errors) for step, r in results]
    assert tallies == [(weak, 3, 3, 0), (strong, 2, 0, 0)]
