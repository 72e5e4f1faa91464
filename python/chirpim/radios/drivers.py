"""Opens real radios through GNU Radio's drivers.

Drivers clamp or ignore what they cannot do, so each setting is checked here first.
"""

import importlib
import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from chirpim.radios.names import Radio

# Default gains, as a share of the radio's range: the receiver midway, the transmitter low.
_RX_GAIN, _TX_GAIN = 0.5, 0.3
_RATE_TOLERANCE = 1e-5  # well within the clock error that the receiver follows

# Each direction's delay in seconds, from the drivers' buffer sizes. No radio has confirmed them,
# so a station that hears itself lengthens them to what it measures.
_USRP_DELAY = 0.005
_SOAPY_DELAY = 0.07  # at 2 MS/s, one transfer of an RTL-SDR
# Idle zeros keep a HackRF's buffers full: four for USB, and those of its driver, 15 unless told.
_HACKRF_BUFFER_SAMPLES, _HACKRF_USB_BUFFERS, _HACKRF_BUFFERS = 131_072, 4, 3

_GUARDS = {"lead_in": 0.001, "tail": 0.001}  # for whatever a radio does to a burst's ends

_PLUTO_BUFFER_SECONDS = 0.008  # the default of 32,768 samples would double each delay
_PLUTO_RATES = (521e3, 61.44e6)
_PLUTO_FREQUENCIES, _STOCK_PLUTO_FREQUENCIES = (70e6, 6e9), (325e6, 3.8e9)
_PLUTO_FILTERS = (200e3, 20e6)
_PLUTO_RX_GAINS, _PLUTO_TX_GAINS = (-1.0, 71.0), (-89.75, 0.0)

Range = tuple[float, float]


class Opened(NamedTuple):
    block: Any
    delay: float
    """Seconds between the antenna and the flowgraph."""
    gain_db: float
    burst_options: dict[str, Any]
    """For a sink, the keywords of `packet_tx` that its driver needs."""


def open_radio(radio: Radio, *, sends: bool) -> Opened:
    """The source block of a real radio, or with `sends`, its sink."""
    if radio.frequency is None:
        raise ValueError(f"{radio.name} needs --frequency; choose one that you may use")
    try:
        return _OPENERS[radio.name.kind](radio, radio.frequency, sends)
    except (RuntimeError, ValueError, LookupError) as error:  # the drivers' C++ exceptions
        action = "send" if sends else "receive"
        raise ValueError(f"cannot {action} with {radio.name}: {error}") from None


def _usrp(radio: Radio, frequency: float, sends: bool) -> Opened:
    uhd = _driver("uhd")
    stream = uhd.stream_args(cpu_format="fc32", args="", channels=[0])
    # With no length tag's name, the sink follows tx_sob and tx_eob.
    address = radio.name.address
    block = uhd.usrp_sink(address, stream, "") if sends else uhd.usrp_source(address, stream)
    block.set_samp_rate(radio.sample_rate)
    if not math.isclose(rate := block.get_samp_rate(), radio.sample_rate, rel_tol=_RATE_TOLERANCE):
        raise ValueError(f"the nearest sample rate that it has is {rate:,.10g}")
    frequencies, gains = block.get_freq_range(0), block.get_gain_range(0)
    _require("frequency", frequency, [(frequencies.start(), frequencies.stop())])
    block.set_center_freq(frequency, 0)
    block.set_antenna(radio.antenna or ("TX/RX" if sends else "RX2"), 0)
    gain = _gain(radio, sends, (gains.start(), gains.stop()))
    block.set_gain(gain, 0)
    return Opened(block, _USRP_DELAY, gain, _GUARDS)


def _pluto(radio: Radio, frequency: float, sends: bool) -> Opened:
    if radio.antenna:
        raise ValueError("it has no choice of antenna")
    _require("sample rate", radio.sample_rate, [_PLUTO_RATES])
    _require("frequency", frequency, [_PLUTO_FREQUENCIES])
    if not _STOCK_PLUTO_FREQUENCIES[0] <= frequency <= _STOCK_PLUTO_FREQUENCIES[1]:
        warnings.warn(
            "only a Pluto set up as an AD9364 tunes outside 325 to 3,800 MHz", stacklevel=1
        )
    gain = _gain(radio, sends, _PLUTO_TX_GAINS if sends else _PLUTO_RX_GAINS)
    iio = _driver("iio")
    uri = radio.name.address or iio.get_pluto_uri()
    size = 1 << round(math.log2(_PLUTO_BUFFER_SECONDS * radio.sample_rate))
    if sends:
        block = iio.fmcomms2_sink_fc32(uri, [True, True], size, False)
        block.set_bandwidth(
            round(min(max(radio.sample_rate, _PLUTO_FILTERS[0]), _PLUTO_FILTERS[1]))
        )
        block.set_attenuation(0, round(-4 * gain) / 4)
    else:
        block = iio.fmcomms2_source_fc32(uri, [True, True], size)
        block.set_gain_mode(0, "manual")  # an AGC would move during a burst
        block.set_gain(0, gain)
        for correct in (block.set_quadrature, block.set_rfdc, block.set_bbdc):
            correct(True)
    block.set_len_tag_key("")
    block.set_frequency(round(frequency))
    block.set_samplerate(round(radio.sample_rate))
    block.set_filter_params("Auto", "", 0, 0)
    # A buffer is filled, and then crosses USB in less than as long again.
    return Opened(block, 1.5 * size / radio.sample_rate, gain, _GUARDS | {"pad_multiple": size})


def _soapy(radio: Radio, frequency: float, sends: bool) -> Opened:
    soapy = _driver("soapy")
    stream, delay = "", _SOAPY_DELAY
    if sends and radio.name.is_hackrf:
        stream = f"buffers={_HACKRF_BUFFERS}"
        delay = (_HACKRF_USB_BUFFERS + _HACKRF_BUFFERS) * _HACKRF_BUFFER_SAMPLES / radio.sample_rate
    make = soapy.sink if sends else soapy.source
    block = make(radio.name.address, "fc32", 1, "", stream, [""], [""])
    block.set_sample_rate(0, radio.sample_rate)
    frequencies = [(span.minimum(), span.maximum()) for span in block.get_frequency_range(0)]
    if frequencies:  # some drivers do not say
        _require("frequency", frequency, frequencies)
    block.set_frequency(0, frequency)
    if radio.antenna:
        block.set_antenna(0, radio.antenna)
    if not sends and block.has_gain_mode(0):
        block.set_gain_mode(0, False)
    gains = block.get_gain_range(0)
    gain = _gain(radio, sends, (gains.minimum(), gains.maximum()))
    block.set_gain(0, gain)
    # The sink's burst mode loses its first burst in GNU Radio 3.10.5.
    return Opened(block, delay, gain, {"idle_fill": True})


_OPENERS: dict[str, Callable[[Radio, float, bool], Opened]] = {
    "usrp": _usrp,
    "pluto": _pluto,
    "soapy": _soapy,
}


def _driver(name: str) -> Any:
    try:
        return importlib.import_module(f"gnuradio.{name}")
    except ImportError as error:
        raise ImportError(f"this GNU Radio has no working gr-{name} ({error})") from None


def _gain(radio: Radio, sends: bool, gains: Range) -> float:
    if radio.gain_db is None:
        return round(gains[0] + (_TX_GAIN if sends else _RX_GAIN) * (gains[1] - gains[0]))
    _require("gain in dB", radio.gain_db, [gains])
    return radio.gain_db


def _require(setting: str, value: float, ranges: list[Range]) -> None:
    if not any(low <= value <= high for low, high in ranges):
        spans = " or ".join(f"{low:,.10g} to {high:,.10g}" for low, high in ranges)
        raise ValueError(f"its {setting} is from {spans}, not {value:,.10g}")
