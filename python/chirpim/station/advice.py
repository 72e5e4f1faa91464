"""What to change, given the results of a ping."""

import math
import statistics
from collections.abc import Iterator
from dataclasses import dataclass

from chirpim.link import Transmitter
from chirpim.station.ping import Reading, Tally, typical
from chirpim.waveform import Waveform

_SHORT_PACKET = 32
_LEAST_MARGIN_DB = 3.0  # with less, a small fade loses packets
_GOOD_MARGIN_DB = 10.0  # what a change should leave
_LOUDEST_DB, _GOOD_LEVEL_DB = -10.0, -20.0  # of signal and noise; peaks stand 10 dB above noise
_QUIETEST_NOISE_DB = -65.0  # near a 12-bit converter's own noise, which more gain would overcome
_MOST_OF_SEARCH = 0.5  # oscillators drift as they warm
_NOTABLE_LOSS = 0.1


@dataclass(frozen=True)
class Link:
    """The settings that a ping ran with."""

    limit_db: float
    """The lowest SNR that works."""
    preset_limits_db: dict[str, float]
    """The same for each preset, fastest first."""
    max_cfo_hz: float
    radio_delay: float
    slot: float
    loopback: bool


def limit_db(wf: Waveform, measured_db: dict[str, float], *, in_bandwidth: bool) -> float:
    """The lowest SNR for `wf`, scaled by time on air from the nearest preset's in its bandwidth."""

    def spread_db(wf: Waveform) -> float:
        return 10 * math.log10(Transmitter(wf).burst_length(_SHORT_PACKET)) + filled_db(wf)

    def filled_db(wf: Waveform) -> float:
        return 10 * math.log10(wf.subcarriers / wf.fft_size)

    shorter_db = {name: spread_db(Waveform.preset(name)) - spread_db(wf) for name in measured_db}
    nearest = min(shorter_db, key=lambda name: abs(shorter_db[name]))
    return measured_db[nearest] + shorter_db[nearest] + (0 if in_bandwidth else filled_db(wf))


def advise(tally: Tally, link: Link) -> list[str]:
    """Sentences for a person, the most pressing first."""
    if not tally.round_trips:
        return [*_silence(tally, link), *_delay(tally, link)]
    if link.loopback:
        paths = [(typical(tally.own), "", "")]
    else:
        here, there = " here", " at the far end"
        paths = [(typical(tally.there), here, there), (typical(tally.here), there, here)]
    margin = min(reading.snr_db for reading, _, _ in paths) - link.limit_db
    faults = [fault for path in paths for fault in _gains(*path, link)]
    faults += [*_frequency(paths[-1][0].cfo_hz, link), *_delay(tally, link)]
    if tally.loss > _NOTABLE_LOSS and not faults:
        faults.append(
            "Packets are lost although the signal is strong enough. Look for other transmitters "
            "and try another --frequency; if a driver prints O or U, lower --sample-rate."
        )
    verdict = [] if faults else [f"The link works, with {margin:.0f} dB to spare."]
    return [*faults, *verdict, *_preset(margin, link)]


def _silence(tally: Tally, link: Link) -> Iterator[str]:
    if tally.failures:
        yield (
            "Frames arrive that cannot be read. Raise --tx-gain at the sender, or use a slower "
            "--preset; if a driver prints O or U, lower --sample-rate."
        )
    if link.loopback:
        yield (
            "The radio does not hear itself. Check that the cable joins the sending port to the "
            "receiving one, then raise --tx-gain and --rx-gain 10 dB at a time."
        )
        return
    if tally.late_answers:
        return
    if tally.own:
        yield (
            "This radio hears itself, so it sends and receives. To test it alone on a cable, add "
            "--loopback."
        )
    yield (
        "Nothing answered. Run `chirpim ping --answer` at the far end, with the same --frequency, "
        "--preset and --bandwidth (or, with no bandwidth, the same --sample-rate)."
    )
    yield (
        "If the far end lists the requests, raise --tx-gain there and --rx-gain here. If it does "
        "not, raise --tx-gain here and --rx-gain there, or use a slower --preset."
    )
    yield (
        f"The radios must be within {link.max_cfo_hz:,.0f} Hz of each other; --max-cfo widens that."
    )


def _gains(reading: Reading, sender: str, receiver: str, link: Link) -> Iterator[str]:
    noise_db = reading.level_db - reading.snr_db
    total_db = reading.level_db + 10 * math.log10(1 + 10 ** min(-reading.snr_db / 10, 30))
    margin = reading.snr_db - link.limit_db
    if total_db > _LOUDEST_DB:
        yield (
            f"The receiver{receiver} is near clipping: lower --rx-gain{receiver} by "
            f"{total_db - _GOOD_LEVEL_DB:.0f} dB."
        )
    elif margin < _GOOD_MARGIN_DB and noise_db < _QUIETEST_NOISE_DB:
        yield f"The receiver{receiver} is very quiet: raise --rx-gain{receiver} by 20 dB."
    if margin < _LEAST_MARGIN_DB:
        yield (
            f"The signal{receiver} is weak, {margin:.0f} dB over the limit: raise "
            f"--tx-gain{sender} by {_GOOD_MARGIN_DB - margin:.0f} dB."
        )


def _frequency(cfo_hz: float, link: Link) -> Iterator[str]:
    if abs(cfo_hz) <= _MOST_OF_SEARCH * link.max_cfo_hz:
        return
    apart = f"The radios are {abs(cfo_hz):,.0f} Hz apart, of the {link.max_cfo_hz:,.0f} Hz searched"
    if link.loopback:  # one frequency tunes both
        yield f"{apart}: widen --max-cfo."
    else:
        change = "raise" if cfo_hz > 0 else "lower"
        yield f"{apart}: {change} --frequency here by {abs(cfo_hz):,.0f} Hz, or widen --max-cfo."


def _delay(tally: Tally, link: Link) -> Iterator[str]:
    if tally.late_answers:
        yield (
            "Answers came too late to count. Give both ends the --radio-delay of the slower radio, "
            "and the same --duty-cycle."
        )
    delay = statistics.median(tally.own_delays or [0])
    if delay > link.radio_delay + link.slot:
        yield (
            f"This radio's delay is {1e3 * delay:.0f} ms, and {1e3 * link.radio_delay:.0f} ms was "
            f"assumed: give every station --radio-delay {1e3 * delay:.0f}ms."
        )


def _preset(margin: float, link: Link) -> Iterator[str]:
    margins = {name: margin + link.limit_db - db for name, db in link.preset_limits_db.items()}
    good = [name for name, left in margins.items() if left >= _GOOD_MARGIN_DB]
    best = good[0] if good else list(margins)[-1]
    both = "" if link.loopback else " at both ends"
    if margin < _LEAST_MARGIN_DB and margins[best] > margin + 1:
        yield f"Or use the slower --preset {best}{both}, for {margins[best]:.0f} dB to spare."
    elif good and margins[best] < margin - 1:
        yield f"--preset {best}{both} would be faster, with {margins[best]:.0f} dB to spare."
