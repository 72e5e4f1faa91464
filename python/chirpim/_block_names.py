"""The public blocks. Apart from `blocks`, so that they are known even without GNU Radio."""

BLOCK_NAMES = (
    "air_radio",
    "channel",
    "cp_adder",
    "cp_remover",
    "demodulator",
    "dft_s_ofdm_modulator",
    "file_to_pdus",
    "index_detector",
    "index_mapper",
    "ml_detector",
    "mmse_equalizer",
    "modulator",
    "packet_rx",
    "packet_tx",
    "pdus_to_file",
    "pdus_to_stream",
    "radio",
    "stream_to_pdus",
    "throttle",
    "transceiver",
)
