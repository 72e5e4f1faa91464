"""The public blocks. Apart from `blocks`, so that they are known even without GNU Radio."""

BLOCK_NAMES = (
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
)
