"""Channels, rival schemes, analysis and Monte Carlo simulation. Nothing here needs GNU Radio."""

from chirpim.study import channels
from chirpim.study.analysis import (
    aperiodic_autocorrelation,
    ccdf,
    chirp_coefficients,
    golay_pair,
    pmepr_db,
    sequence_count,
    spectral_efficiency,
    union_bound,
)
from chirpim.study.counts import Counts, Point
from chirpim.study.executors import process_pool
from chirpim.study.interferers import Interferer
from chirpim.study.packets import PacketExperiment
from chirpim.study.schemes import SCHEMES, Scheme, make_scheme
from chirpim.study.sweep import simulate
from chirpim.study.symbols import SymbolExperiment
from chirpim.waveform import occupied_bandwidth

__all__ = [
    "SCHEMES",
    "Counts",
    "Interferer",
    "PacketExperiment",
    "Point",
    "Scheme",
    "SymbolExperiment",
    "aperiodic_autocorrelation",
    "ccdf",
    "channels",
    "chirp_coefficients",
    "golay_pair",
    "make_scheme",
    "occupied_bandwidth",
    "pmepr_db",
    "process_pool",
    "sequence_count",
    "simulate",
    "spectral_efficiency",
    "union_bound",
]
