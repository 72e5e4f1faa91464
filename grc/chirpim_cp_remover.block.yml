id: chirpim_cp_remover
label: Chirp-IM CP Remover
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
    vlen: ${ wf.symbol_length }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ wf.fft_size }

asserts:
- ${ isinstance(wf, chirpim.Waveform) }

templates:
    imports: from gnuradio import chirpim
    make: chirpim.cp_remover(${wf})
    callbacks:
    - set_waveform(${wf})

documentation: |-
    Drops the cyclic prefix from each vector of N + CP samples. Each vector must start on a symbol's first sample.

    Waveform: the ID of a Chirp-IM Waveform block. Auto takes the flowgraph's. It can change while running, if the ports keep their sizes; any other change is logged and ignored.

file_format: 1
