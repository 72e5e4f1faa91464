id: chirpim_cp_adder
label: Chirp-IM CP Adder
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
    vlen: ${ wf.fft_size }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ wf.symbol_length }

asserts:
- ${ isinstance(wf, chirpim.Waveform) }

templates:
    imports: from gnuradio import chirpim
    make: chirpim.cp_adder(${wf})
    callbacks:
    - set_waveform(${wf})

documentation: |-
    Puts the cyclic prefix before each vector of N samples. Follow it with Vector to Stream to get a sample stream.

    Waveform: the ID of a Chirp-IM Waveform block. Auto takes the flowgraph's. It can change while running, if the ports keep their sizes; any other change is logged and ignored.

file_format: 1
