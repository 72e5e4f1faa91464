"""The GNU Radio blocks. Each takes a `Waveform` first."""

import sys

try:
    from gnuradio import gr  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"the Chirp-IM blocks need GNU Radio 3.10, which {sys.executable} cannot import ({error}). "
        "GNU Radio does not come from pip: install it with the system's packages (on Debian, "
        "`apt install gnuradio`) or conda, and use that Python or a virtual environment made from "
        "it with --system-site-packages. `chirpim doctor` checks the installation.",
        name="gnuradio",
    ) from error

from chirpim.blocks._modem import demodulator, modulator
from chirpim.blocks._packet_rx import packet_rx
from chirpim.blocks._packet_tx import packet_tx
from chirpim.blocks._stages import (
    cp_adder,
    cp_remover,
    dft_s_ofdm_modulator,
    index_detector,
    index_mapper,
    mmse_equalizer,
)

__all__ = [
    "cp_adder",
    "cp_remover",
    "demodulator",
    "dft_s_ofdm_modulator",
    "index_detector",
    "index_mapper",
    "mmse_equalizer",
    "modulator",
    "packet_rx",
    "packet_tx",
]
