"""The GNU Radio blocks. Each that handles symbols or samples takes a `Waveform` first."""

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

from chirpim._block_names import BLOCK_NAMES
from chirpim.blocks._air_radio import air_radio as air_radio
from chirpim.blocks._channel import channel as channel
from chirpim.blocks._framing import framer as framer
from chirpim.blocks._framing import synchronizer as synchronizer
from chirpim.blocks._meter import ber_meter as ber_meter
from chirpim.blocks._meter import pattern_source as pattern_source
from chirpim.blocks._modem import demodulator as demodulator
from chirpim.blocks._modem import modulator as modulator
from chirpim.blocks._packet_rx import packet_rx as packet_rx
from chirpim.blocks._packet_tx import packet_tx as packet_tx
from chirpim.blocks._pdu_receivers import pdus_to_file as pdus_to_file
from chirpim.blocks._pdu_receivers import pdus_to_stream as pdus_to_stream
from chirpim.blocks._pdu_senders import file_to_pdus as file_to_pdus
from chirpim.blocks._pdu_senders import stream_to_pdus as stream_to_pdus
from chirpim.blocks._radio import radio as radio
from chirpim.blocks._schemes import scheme_detector as scheme_detector
from chirpim.blocks._schemes import scheme_modulator as scheme_modulator
from chirpim.blocks._stages import cp_adder as cp_adder
from chirpim.blocks._stages import cp_remover as cp_remover
from chirpim.blocks._stages import dft_s_ofdm_modulator as dft_s_ofdm_modulator
from chirpim.blocks._stages import index_detector as index_detector
from chirpim.blocks._stages import index_mapper as index_mapper
from chirpim.blocks._stages import ml_detector as ml_detector
from chirpim.blocks._stages import mmse_equalizer as mmse_equalizer
from chirpim.blocks._throttle import throttle as throttle
from chirpim.blocks._transceiver import transceiver as transceiver

__all__ = list(BLOCK_NAMES)
