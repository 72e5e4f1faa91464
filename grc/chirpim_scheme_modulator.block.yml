id: chirpim_scheme_modulator
label: Chirp-IM Scheme Modulator
category: '[Chirp-IM]/Stages'
flags: [python]

parameters:
-   id: wf
    label: Waveform
    dtype: raw
    default: &auto 'chirpim._companion.first_waveform(lambda: waveform, lambda: wf, lambda: variable_chirpim_waveform_0)'
    options: [*auto]
    option_labels: [Auto]
-   id: scheme
    label: Scheme
    dtype: raw
    default: "'ofdm-im'"
    options: ["'ofdm-im'", "'rm'", "'dft-s-ofdm-im'", "'linear'", "'sinusoidal'"]
    option_labels: [OFDM-IM, Reed-Muller, DFT-s-OFDM-IM, Linear chirps, Sinusoidal chirps]
-   id: settings
    label: Scheme
    dtype: ${ make_scheme(scheme, wf) and 'raw' if 'make_scheme' in vars() else 'raw' }
    hide: all

inputs:
-   domain: stream
    dtype: byte
    vlen: ${ make_scheme(scheme, wf).bits_per_symbol }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ wf.fft_size }

asserts:
- ${ isinstance(wf, chirpim.Waveform) }

templates:
    imports: |-
        from gnuradio import chirpim
        from chirpim.study import make_scheme
    make: chirpim.scheme_modulator(${wf}, ${scheme})
    callbacks:
    - set_waveform(${wf})
    - set_scheme(${scheme})

documentation: |-
    Turns the bits of a symbol into its N samples, of mean power 1, for one of the paper's rivals or a scheme of your own. It takes the place of the Index Mapper and the DFT-s-OFDM Modulator, before the CP Adder.

    Waveform: the ID of a Chirp-IM Waveform block. Auto takes the flowgraph's. It gives the sizes, and the scheme gives the chirp.

    Scheme: OFDM-IM sends l of the M subcarriers, and has the waveform's bits in a symbol. Reed-Muller sends complementary sequences on all of them, and needs M = 3·2^m and H = 4; it has 2m + 6 bits from M = 48 up, so 20 at M = 384. You can also type an expression that gives a chirpim.study.Scheme.

    Both can change while running, if the ports keep their sizes; any other change is logged and ignored.

file_format: 1
