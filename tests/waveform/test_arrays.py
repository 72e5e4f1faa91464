"""No call crashes the process or is silently misread, at either level of the API."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from chirpim._kernels import waveform as kernels
from chirpim.waveform import (
    Demodulator,
    Modulator,
    Waveform,
    add_prefix,
    demodulate,
    kernel_parameters,
    modulate,
    remove_prefix,
)
from symbols import eva, gaussian, random_bits, received

WF = Waveform()
BITS = random_bits(np.random.default_rng(0), WF, 4)
SAMPLES = modulate(WF, BITS)
VECTORS = Modulator(WF).map_bits(BITS)
BODIES = remove_prefix(WF, SAMPLES)

STEPS = {
    "modulate": (lambda x, **k: modulate(WF, x, **k), BITS),
    "map_bits": (Modulator(WF).map_bits, BITS),
    "spread": (Modulator(WF).spread, VECTORS),
    "add_prefix": (lambda x, **k: add_prefix(WF, x, **k), BODIES),
    "remove_prefix": (lambda x, **k: remove_prefix(WF, x, **k), SAMPLES),
    "equalize": (Demodulator(WF, 0.1).equalize, BODIES),
    "detect": (Demodulator(WF, 0.1).detect, VECTORS),
    "demodulate": (lambda x, **k: demodulate(WF, x, **k), SAMPLES),
}
every_step = pytest.mark.parametrize(("step", "source"), STEPS.values(), ids=STEPS.keys())


def at_offset(array, offset):
    """A copy that starts `offset` bytes past a multiple of 64."""
    raw = np.zeros(array.nbytes + 128, np.uint8)
    moved = raw[-raw.ctypes.data % 64 + offset :][: array.nbytes].view(array.dtype)
    moved[:] = array.ravel()
    return moved.reshape(array.shape)


@every_step
def test_any_layout_of_the_input_gives_the_same_result(step, source):
    flat, rows = source.ravel(), source.reshape(4, -1)
    wide = flat.astype(np.int64 if flat.dtype == np.uint8 else np.complex128)
    expected = step(flat)
    for variant in (
        rows,
        np.asfortranarray(rows),
        np.repeat(flat, 2)[::2],
        flat[::-1].copy()[::-1],
        at_offset(flat, 1),
        at_offset(flat, 8),
        at_offset(flat, 16),
        np.frombuffer(flat.tobytes(), flat.dtype),
        wide,
        wide.astype(wide.dtype.newbyteorder()),
        flat.tolist(),
    ):
        np.testing.assert_array_equal(step(variant), expected)
    assert step([]).size == 0


@every_step
def test_partial_symbols_and_other_shapes_are_refused(step, source):
    rows = source.reshape(4, -1)
    for variant in (rows.ravel()[:-1], rows.T, rows.reshape(2, 2, -1), rows[0, 0]):
        with pytest.raises(ValueError, match="whole symbols"):
            step(variant)
        with pytest.raises(ValueError, match="whole symbols"):
            step(variant, out=step(source))


@every_step
def test_out_is_filled_in_place(step, source):
    expected = step(source)
    for shape in (-1, (4, -1)):
        out = at_offset(np.full_like(expected, 7).reshape(shape), 8)
        assert step(source, out=out) is out
        np.testing.assert_array_equal(out.ravel(), expected.ravel())


@every_step
def test_an_unsuitable_out_is_refused(step, source):
    good = step(source).reshape(4, -1)
    locked = good.copy()
    locked.flags.writeable = False
    for out in (good[:3], np.tile(good, (2, 1)), np.repeat(good, 2, axis=0)[::2], locked):
        with pytest.raises(ValueError, match=r"out must|read-only"):
            step(source, out=out)
    for out in (good.astype(np.complex128), good.tolist()):
        with pytest.raises(TypeError, match="out must"):
            step(source, out=out)

    shared = np.zeros(source.nbytes + good.nbytes, np.uint8)
    inside = shared[: source.nbytes].view(source.dtype)
    overlapping = shared[source.nbytes - 8 : -8].view(good.dtype)
    with pytest.raises(ValueError, match="overlap"):
        step(inside, out=overlapping)


@pytest.mark.parametrize("value", [np.uint8(2), np.uint8(255), -1, 256, 257])
def test_bits_other_than_0_and_1_are_refused(value):
    bits = BITS.astype(np.asarray(value).dtype)
    bits[-1] = value
    with pytest.raises(ValueError, match="0 or 1"):
        modulate(WF, bits)


def test_values_of_the_wrong_kind_are_refused():
    np.testing.assert_array_equal(modulate(WF, BITS.astype(bool)), SAMPLES)
    for bits in (BITS * 0.5, BITS.tobytes(), "0101", None):
        with pytest.raises(TypeError, match="bits must be integers"):
            modulate(WF, bits)
    for samples in (SAMPLES.view(np.float32), SAMPLES.real.astype(np.int16), SAMPLES.tobytes()):
        with pytest.raises(TypeError, match="samples must be complex"):
            demodulate(WF, samples)
    with pytest.raises(TypeError, match=r"wf must be a chirpim\.Waveform"):
        modulate(BITS, WF)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"noise_var": -1}, "noise_var"),
        ({"noise_var": np.nan}, "noise_var"),
        ({"noise_var": np.inf}, "noise_var"),
        ({"detector": "zf"}, "detector"),
        ({"channel": np.ones(512)}, "channel must have shape"),
        ({"channel": np.ones(4 * 384)}, "channel must have shape"),
        ({"channel": 1}, "channel must have shape"),
        ({"channel": np.ones((3, 384))}, "each of the 4 symbols"),
        ({"channel": np.ones((0, 384))}, "each of the 4 symbols"),
        ({"channel": np.full(384, np.nan)}, "channel must be finite"),
    ],
)
def test_bad_receiver_settings_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        demodulate(WF, SAMPLES, **arguments)


def test_the_bindings_convert_nothing():
    kernel = kernels.Demodulator(kernel_parameters(WF))
    out = np.empty_like(BITS)
    for samples in (SAMPLES.astype(complex), SAMPLES.astype(">c8"), SAMPLES.tolist(), None):
        with pytest.raises(TypeError, match="NumPy array of complex64"):
            kernel.demodulate(samples, None, 0, True, out)
    for samples in (SAMPLES[::-1], np.broadcast_to(SAMPLES[0], 4 * 584), at_offset(SAMPLES, 1)):
        with pytest.raises(ValueError, match="contiguous and aligned"):
            kernel.demodulate(samples, None, 0, True, out)
    with pytest.raises(ValueError, match="noise_var"):
        kernel.demodulate(SAMPLES, None, np.nan, True, out)
    with pytest.raises(TypeError):
        kernels.Demodulator(None)


@pytest.mark.parametrize(
    "change",
    [
        {"subcarriers": 0},
        {"subcarriers": 383},
        {"fft_size": 0},
        {"fft_size": 2**31 - 1},
        {"active": -1},
        {"active": 25},
        {"psk_order": 6},
        {"cp_length": 513},
        {"fdss": np.zeros(384, np.complex64)},
        {"fdss": np.full(384, np.inf, np.complex64)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_the_kernels_check_their_own_parameters(change):
    good = {"subcarriers": 384, "active": 2, "psk_order": 4, "fft_size": 512, "cp_length": 72}
    arguments = {**good, "fdss": np.ones(384, np.complex64), **change}
    for kind in (kernels.Modulator, kernels.Demodulator, kernels.IndexMapper):
        with pytest.raises(ValueError, match=next(iter(change)).rstrip("s")):
            kind(kernels.Parameters(**arguments))


@pytest.mark.parametrize("protocol", [0, pickle.HIGHEST_PROTOCOL])
def test_pickling_a_kernel_is_an_error_and_not_an_abort(protocol):
    for holder in (Modulator(WF), Demodulator(WF, 0), kernel_parameters(WF)):
        with pytest.raises(TypeError, match="cannot be pickled"):
            pickle.dumps(holder, protocol)


@pytest.mark.parametrize("kind", [kernels.Parameters, kernels.Modulator, kernels.Demodulator])
def test_a_kernel_cannot_be_made_without_its_constructor(kind):
    with pytest.raises(TypeError, match="not safe"):
        kind.__new__(kind)
    with pytest.raises(TypeError, match="base type"):
        type("Subclass", (kind,), {})


@pytest.mark.parametrize("shared", [False, True], ids=["an object each", "one object"])
def test_threads_get_what_one_thread_gets(shared):
    wf = Waveform(active=14)  # keeps scratch memory in both directions
    modulator, demodulator = Modulator(wf), Demodulator(wf, 1)

    def work(seed):
        rng = np.random.default_rng(seed)
        bits = random_bits(rng, wf, 200)
        samples = (modulator if shared else Modulator(wf)).modulate(bits)
        noisy = samples + gaussian(rng, samples.size)
        return samples, (demodulator if shared else Demodulator(wf, 1)).demodulate(noisy)

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(work, range(8)))
    for seed, result in enumerate(results):
        np.testing.assert_equal(result, work(seed))


def test_threads_do_not_see_each_others_settings():
    def work(seed):
        rng = np.random.default_rng(seed)
        bits, channel = random_bits(rng, WF, 100), eva(rng, WF, 100)
        return np.array_equal(demodulate(WF, received(rng, WF, bits, 0, channel), 0, channel), bits)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(work, range(24)))
