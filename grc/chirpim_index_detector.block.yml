id: chirpim_index_detector
label: Chirp-IM Index Detector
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
    dtype: byte
    vlen: ${ wf.bits_per_symbol }

asserts:
- ${ isinstance(wf, chirpim.Waveform) }

templates:
    imports: from gnuradio import chirpim
    make: chirpim.index_detector(${wf})
    callbacks:
    - set_waveform(${wf})

documentation: |-
    Decides which chirps of an equalised vector are active, and their phases, and gives the symbol's S bits, one a byte. This is the paper's detector; the ML Detector, in place of the equaliser and this block, makes fewer errors.

    Waveform: the ID of a Chirp-IM Waveform block. Auto takes the flowgraph's. It can change while running, if the ports keep their sizes; any other change is logged and ignored.

file_format: 1
