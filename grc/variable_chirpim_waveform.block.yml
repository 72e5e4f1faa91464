id: variable_chirpim_waveform
label: Chirp-IM Waveform
category: '[Chirp-IM]'
flags: [show_id, python]

parameters:
-   id: chirp
    label: Chirp
    dtype: enum
    default: linear
    options: [linear, sinusoidal, none, custom]
    option_labels: [Linear, Sinusoidal, None (DFT-s-OFDM-IM), Custom coefficients]
-   id: coefficients
    label: Coefficients
    dtype: raw
    default: '[1] * 384'
    hide: ${ 'none' if chirp == 'custom' else 'all' }
-   id: subcarriers
    label: Subcarriers (M)
    dtype: int
    default: '384'
-   id: deviation
    label: Deviation (D)
    dtype: real
    default: '300'
    hide: ${ 'none' if chirp in ('linear', 'sinusoidal') else 'all' }
-   id: active
    label: Active Chirps (l)
    dtype: int
    default: '2'
-   id: psk_order
    label: PSK Order (H)
    dtype: int
    default: '4'
-   id: fft_size
    label: FFT Size (N)
    dtype: int
    default: '512'
-   id: cp_length
    label: Prefix Length (CP)
    dtype: int
    default: '72'

value: >-
    ${ chirpim.Waveform(chirp=coefficients if chirp == 'custom' else str(chirp),
    subcarriers=subcarriers, deviation=deviation, active=active, psk_order=psk_order,
    fft_size=fft_size, cp_length=cp_length) }

asserts:
- ${ 1 <= active <= subcarriers <= fft_size }
- ${ chirp not in ('linear', 'sinusoidal') or 0 < deviation < subcarriers }
- ${ chirp != 'custom' or len(coefficients) == subcarriers }
- ${ psk_order >= 1 and psk_order & (psk_order - 1) == 0 }
- ${ 0 <= cp_length <= fft_size }

templates:
    imports: from gnuradio import chirpim
    var_make: |-
        self.${id} = ${id} = chirpim.Waveform(
            chirp=${ coefficients if chirp == 'custom' else repr(str(chirp)) },
            subcarriers=${subcarriers}, deviation=${deviation}, active=${active},
            psk_order=${psk_order}, fft_size=${fft_size}, cp_length=${cp_length})

documentation: |-
    The parameters that both ends of a link share. Type this block's ID into the Waveform field of the other Chirp-IM blocks. The defaults are the paper's: 20 bits in a symbol of 584 samples. A waveform cannot change while the flowgraph runs.

    Chirp: how the frequency sweeps during a symbol. None leaves plain DFT-s-OFDM-IM, whose peaks are far higher. Custom takes M shaping coefficients, lowest subcarrier first.

    Subcarriers (M): the subcarriers in use, and the number of chirp shifts to choose from. At most N.

    Deviation (D): the width of the sweep, in subcarriers. Less than M.

    Active Chirps (l): the chirps sent at once. More carry more bits, and raise the peak power to about l times the mean.

    PSK Order (H): the phases that a chirp can take. A power of two.

    FFT Size (N): the samples in a symbol, without its prefix. Subcarriers lie the sample rate over N apart.

    Prefix Length (CP): the samples of cyclic prefix. It should outlast the channel's echoes.

    In expressions, ID.bits_per_symbol and ID.symbol_length give the bits and samples of a symbol.

file_format: 1
