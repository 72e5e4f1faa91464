id: chirpim_dft_s_ofdm_modulator
label: Chirp-IM DFT-s-OFDM Modulator
category: '[Chirp-IM]/Stages'
flags: [python]

parameters:
-   id: wf
    label: Waveform
    dtype: raw
    default: &auto 'chirpim._companion.first_waveform(lambda: waveform, lambda: wf, lambda: variable_chirpim_waveform_0)'
    options: [*auto]
    option_labels: [Auto]

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ wf.subcarriers }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ wf.fft_size }

asserts:
- ${ isinstance(wf, chirpim.Waveform) }

templates:
    imports: from gnuradio import chirpim
    make: chirpim.dft_s_ofdm_modulator(${wf})
    callbacks:
    - set_waveform(${wf})

documentation: |-
    Turns a vector of M values into the N samples of one symbol: an M-point DFT, the shaping that makes each input a circularly-shifted chirp, and an N-point inverse DFT. Fed by the Index Mapper, its output has mean power 1.

    Waveform: the ID of a Chirp-IM Waveform block. Auto takes the flowgraph's. It can change while running, if the ports keep their sizes; any other change is logged and ignored.

file_format: 1
