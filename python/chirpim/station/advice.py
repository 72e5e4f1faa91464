"""What to change, given the results of a ping."""

import math
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from chirpim._numbers import rounded
from chirpim.link import Transmitter
from chirpim.station.ping import Reading
from chirpim.station.tally import Tally
from chirpim.waveform import Waveform

_SHORT_PACKET = 32
LEAST_MARGIN_DB = 3.0  # with less, a small fade loses packets
_GOOD_MARGIN_DB = 10.0  # what a change should leave
_LOUDEST_DB, _GOOD_LEVEL_DB = -10.0, -20.0  # of signal and noise; peaks stand 10 dB above noise
_QUIETEST_NOISE_DB = -65.0  # near a 12-bit converter's own noise, which more gain would overcome
_MOST_OF_SEARCH = 0.5  # oscillators drift as they warm
MOST_OF_DRIFT = 0.7  # of what a preset bears, since a drift does not stay as it was measured
NOTABLE_LOSS = 0.1
_NOTABLE_CLIPPING = 1e-3  # of the samples; noise gets there 7 dB under full scale


class Limits(NamedTuple):
    """What a waveform needs, takes and bears in the link's channel."""

    snr_db: float
    air_time: float
    drift_hz_per_s: float = math.inf


@dataclass(frozen=True)
class Link:
    """The settings that a ping ran with."""

    limits: Limits
    presets: dict[str, Limits]
    """Fastest first."""
    max_cfo_hz: float
    radio_delay: float
    slot: float
    loopback: bool
    tried_every_preset: bool = False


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
    """Sentences for a person about one station's answers, the most pressing first."""
    clips = clipping(tally.clipped)
    if not tally.trips:
        return [*filter(None, [clips]), *_silence(tally, link), *_delay(tally, link)]
    here, there = " here", " at the far end"
    paths = [(tally.there, here, there), (tally.here, there, here)]
    if link.loopback:
        paths = [(tally.here, "", "")]
    margin = min(reading.snr_db for reading, _, _ in paths) - link.limits.snr_db
    faults = [clips] if clips and not overload(tally.here) else []
    faults += [fault for path in paths for fault in _gains(*path, link)]
    faults += [*_frequency(tally.here.cfo_hz, link), *_drift(tally, link), *_delay(tally, link)]
    if tally.loss > NOTABLE_LOSS and not faults:
        faults.append(
            "Packets are lost although the signal is strong enough. Look for other transmitters "
            "and try another --frequency."
        )
    verdict = [] if faults else [f"The link works, with {margin:.0f} dB to spare."]
    return [*faults, *verdict, *_preset(margin, tally.drift_hz_per_s, link)]


def overload(reading: Reading, receiver: str = "") -> str | None:
    """The advice for a packet that came near full scale."""
    total_db = reading.level_db + 10 * math.log10(1 + 10 ** min(-reading.snr_db / 10, 30))
    if total_db <= _LOUDEST_DB:
        return None
    return (
        f"The receiver{receiver} is near clipping: lower --rx-gain{receiver} by "
        f"{total_db - _GOOD_LEVEL_DB:.0f} dB."
    )


def clipping(share: float) -> str | None:
    """The advice when this share of the samples is at full scale, whatever signal put it there."""
    if share < _NOTABLE_CLIPPING:
        return None
    return f"This receiver clips {share:.1%} of its samples: lower --rx-gain by 10 dB or more."


def _silence(tally: Tally, link: Link) -> Iterator[str]:
    or_slower = "" if link.tried_every_preset else ", or try every preset with --preset auto"
    if tally.failures:
        yield f"Frames arrive that cannot be read. Raise --tx-gain at the sender{or_slower}."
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
        "Nothing answered. Run `chirpim ping --answer` at the far end, with the same --frequency "
        "and --bandwidth (or, with no bandwidth, the same --sample-rate). Give it the same "
        "--preset, or none."
    )
    yield (
        "If the far end lists the requests, raise --tx-gain there and --rx-gain here. If it does "
        f"not, raise --tx-gain here and --rx-gain there{or_slower}."
    )
    yield (
        f"The radios must be within {link.max_cfo_hz:,.0f} Hz of each other; --max-cfo widens that."
    )


def _gains(reading: Reading, sender: str, receiver: str, link: Link) -> Iterator[str]:
    noise_db = reading.level_db - reading.snr_db
    margin = reading.snr_db - link.limits.snr_db
    if too_loud := overload(reading, receiver):
        yield too_loud
    elif margin < _GOOD_MARGIN_DB and noise_db < _QUIETEST_NOISE_DB:
        yield f"The receiver{receiver} is very quiet: raise --rx-gain{receiver} by 20 dB."
    if margin < LEAST_MARGIN_DB:
        yield (
            f"The signal{receiver} is weak, {rounded(margin):.0f} dB over the limit: raise "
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
            "Answers came too late to count. Unless other stations keep the channel busy, give "
            "both ends the --radio-delay of the slower radio, and the same --duty-cycle."
        )
    delay = statistics.median(tally.own_delays or [0])
    if delay > link.radio_delay + link.slot:
        yield (
            f"This radio's delay is {1e3 * delay:.0f} ms, and {1e3 * link.radio_delay:.0f} ms was "
            f"assumed: give every station --radio-delay {1e3 * delay:.0f}ms."
        )


def _drift(tally: Tally, link: Link) -> Iterator[str]:
    if tally.loss > NOTABLE_LOSS and tally.drift_hz_per_s > link.limits.drift_hz_per_s:
        yield (
            f"The radios drift by {tally.drift_hz_per_s:,.0f} Hz/s, and this preset bears "
            f"{link.limits.drift_hz_per_s:,.0f}: let them warm up, or use a faster --preset or a "
            "wider --bandwidth."
        )


def _preset(margin: float, drift_hz_per_s: float, link: Link) -> Iterator[str]:
    """The least change of speed that leaves enough to spare and bears the drift."""
    margins = {name: margin + link.limits.snr_db - p.snr_db for name, p in link.presets.items()}
    most = {name: preset.drift_hz_per_s for name, preset in link.presets.items()}
    steady = [name for name in margins if drift_hz_per_s <= MOST_OF_DRIFT * most[name]]
    both = "" if link.loopback else " at both ends"

    def longer(name: str) -> float:
        return link.presets[name].air_time / link.limits.air_time

    if margin >= LEAST_MARGIN_DB:
        # Most of a short packet is its preamble, so a denser preset need not be a faster one.
        good = [name for name in reversed(steady) if margins[name] >= _GOOD_MARGIN_DB]
        best = min(good, key=lambda name: round(longer(name), 2), default=None)
        if best and margins[best] < margin - 1 and longer(best) < 1:
            yield (
                f"--preset {best}{both} would be {1 / longer(best):.1f} times as fast, with "
                f"{margins[best]:.0f} dB to spare."
            )
        return
    slower = [name for name in margins if margins[name] > margin + 1]
    usable = [name for name in slower if name in steady]
    if usable:
        best = next((name for name in usable if margins[name] >= LEAST_MARGIN_DB), usable[-1])
        yield (
            f"Or use the slower --preset {best}{both}, for {rounded(margins[best]):.0f} dB to "
            f"spare. A packet then takes {longer(best):.1f} times as long."
        )
    elif slower:
        yield (
            f"A slower preset is no cure: the radios drift by {drift_hz_per_s:,.0f} Hz/s, and "
            f"{slower[0]} fails from about {most[slower[0]]:,.0f}."
        )
