# SPDX-License-Identifier: GPL-3.0-or-later
"""Choosing the rate: the real modem on the simulated band in 125 kHz, in lockstep."""

import functools

from tests.station.shifting import BANDWIDTH, WAVEFORMS, Sampled

from chirpim import PRESETS, Transmitter
from chirpim.cli import plan

SIZE = 100
SPARE_DB = 4
SETTLING, PATIENCE = 20, 300
SECONDS = {"fastest": 30, "fast": 30, "paper": 40, "long": 60, "far": 120, "farthest": 120}
LOSS_DB = 12
SEEDS = range(1, 4)


def _pair(snr_db, preset="auto", *, seed=0, doppler_hz=0.0, **options):
    net = Sampled(snr_db, seed, doppler_hz)
    return net, net.join(preset, size=SIZE, **options), net.join(preset, size=SIZE, **options)


def _settled(net, a, b, seconds):
    """The share that arrives in the worse direction, and each direction's bits a second."""
    net.run(SETTLING + seconds)
    flows = net.flow(a, b, SETTLING), net.flow(b, a, SETTLING)
    return min(f.arrived / max(f.sent, 1) for f in flows), [f.bits_per_s for f in flows]


def _fixed_preset(snr_db):
    return next(p for p in PRESETS if plan.sensitivity_db(p, "standard") + SPARE_DB <= snr_db)


@functools.cache
def _fixed_rate(preset):
    """Of two stations together. It is measured over whole turns, and no packet is lost."""
    return sum(_settled(*_pair(5, preset), 4 * SECONDS[preset])[1])


def _raw_rate(preset):
    tx = Transmitter(WAVEFORMS[preset], sample_rate=2 * BANDWIDTH, bandwidth=BANDWIDTH)
    return 8 * SIZE * 2 * BANDWIDTH / tx.burst_length(SIZE)


def _names(member, since):
    return "/".join(name for name in PRESETS if name in member.presets(since))


def _sweep(stronger_db):
    for snr_db in range(-18, 6):
        net, a, b = _pair(snr_db + stronger_db, seed=snr_db + 18)
        net.lose(stronger_db, a.number, b.number)
        fixed = _fixed_preset(snr_db)
        arrived, rates = _settled(net, a, b, SECONDS[fixed])
        both, usual = sum(rates), _fixed_rate(fixed)
        yield (
            f"{snr_db:+} dB" + (f", and {snr_db + stronger_db:+} back" if stronger_db else ""),
            f"{_names(a, SETTLING)} and {_names(b, SETTLING)}: {arrived:.1%} arrive; "
            f"{both:,.0f} bit/s, {both / usual:.0%} of two on {fixed} and "
            f"{both / _raw_rate(fixed):.0%} of its raw rate; the first way "
            f"{2 * rates[0] / usual:.0%}; reports {net.report_share(SETTLING):.1%}",
        )


def even():
    yield from _sweep(0)


def uneven():
    yield from _sweep(LOSS_DB)


def _lose_and_regain(snr_db, seed, one_way):
    """The seconds until packets arrive both ways again, and until the rate is back."""
    net, a, b = _pair(snr_db, seed=seed)
    net.run(SETTLING + 3.3 * seed)  # at several points between two questions
    paths, lost_at = (a.number, b.number) if one_way else (), net.time
    slowest = max(sent.air_time for member in (a, b) for sent in member.packets[-4:])

    def flowing():
        return max(net.flows_again(a, b, lost_at), net.flows_again(b, a, lost_at))

    net.lose(LOSS_DB, *paths)
    while flowing() > PATIENCE > net.time - lost_at:
        net.run(1)
    net.run(10)
    net.lose(0, *paths)
    back = net.run(PATIENCE, lambda: all(m.packets[-1].air_time <= 1.3 * slowest for m in (a, b)))
    return flowing(), back


def sudden_loss():
    for snr_db in (5, 0, -4, -7, -11):
        for one_way in (False, True):
            runs = [_lose_and_regain(snr_db, seed, one_way) for seed in SEEDS]
            flows, back = (", ".join(f"{s:.0f}" for s in each) for each in zip(*runs, strict=True))
            yield (
                f"{LOSS_DB} dB lost from {snr_db:+}, {'one way' if one_way else 'both ways'}",
                f"both flow again in {flows} s; the rate is back in {back} s",
            )


def third_station():
    for seed in SEEDS:
        net, a, b = _pair(3, seed=seed)
        third = net.join()
        net.lose(100, third.number)
        net.run(SETTLING + 7 * seed)
        before = net.flow(a, b, 5).bits_per_s + net.flow(b, a, 5).bits_per_s
        net.lose(18, third.number)

        def hears_both(third=third):
            return {payload[:1] for payload in third.heard} == {b"1", b"2"}

        found, since = net.run(PATIENCE, hears_both), net.time
        net.run(120)
        sent, heard, _ = map(sum, zip(*(net.flow(m, third, since) for m in (a, b)), strict=True))
        share = net.report_share(since)
        net.lose(100, third.number)

        def is_fast_again(pair=(a, b)):
            return {str(member.packets[-1].waveform) for member in pair} == {"fastest"}

        gone = net.run(PATIENCE, is_fast_again)
        since = net.time
        net.run(SETTLING)
        after = net.flow(a, b, since).bits_per_s + net.flow(b, a, since).bits_per_s
        yield (
            "a silent third comes to -15 dB of two busy at +3",
            f"it hears both after {found:.0f} s, and then {heard} of {sent}; reports {share:.1%}; "
            f"{gone:.0f} s after it goes they are at {after / before:.0%} of their first rate",
        )


def fading():
    for snr_db, doppler_hz, antennas in (5, 0.2, 1), (5, 2, 1), (-3, 1, 1), (5, 2, 2), (-3, 1, 2):
        net, a, b = _pair(snr_db, seed=1, doppler_hz=doppler_hz, antennas=antennas)
        arrived, rates = _settled(net, a, b, 180)
        yield (
            f"Rayleigh fading of {doppler_hz:g} Hz at {snr_db:+} dB, {antennas} antenna(s)",
            f"{_names(a, SETTLING)}: {arrived:.1%} arrive; {sum(rates):,.0f} bit/s; "
            f"reports {net.report_share(SETTLING):.1%}",
        )


def drift():
    for snr_db, hz_per_s in (-15, 100), (-11, 100), (-19, 20):
        net, a, b = _pair(snr_db, seed=1)
        a.drift_hz_per_s = hz_per_s
        arrived, rates = _settled(net, a, b, 80)
        yield (
            f"one transmitter drifts by {hz_per_s} Hz/s at {snr_db:+} dB",
            f"{_names(a, SETTLING)} and {_names(b, SETTLING)}: {arrived:.1%} arrive; "
            f"{sum(rates):,.0f} bit/s",
        )


def light_traffic():
    for snr_db in (0, -10, -16):
        net, a, b = _pair(snr_db, seed=1)
        a.period, b.size = 5.0, 0
        net.run(SETTLING + 120)
        flow, share = net.flow(a, b, SETTLING), net.report_share(SETTLING)
        reports = (
            s for m in (a, b) for s in m.reports if s.start >= SETTLING * m.station.sample_rate
        )
        yield (
            f"a packet every 5 s, one way, at {snr_db:+} dB",
            f"{flow.arrived} of {flow.sent} arrive; reports take "
            f"{sum(sent.air_time for sent in reports) / 120:.1%} of the time, "
            f"{share:.0%} of that used",
        )
