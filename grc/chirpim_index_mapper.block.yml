id: chirpim_index_mapper
label: Chirp-IM Index Mapper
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
    dtype: byte
    vlen: ${ wf.bits_per_symbol }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ wf.subcarriers }

asserts:
- ${ isinstance(wf, chirpim.Waveform) }

templates:
    imports: from gnuradio import chirpim
    make: chirpim.index_mapper(${wf})
    callbacks:
    - set_waveform(${wf})

documentation: |-
    Turns a vector of S bits, one a byte, into a vector of M values of which l are PSK points and the rest zero. The first bits choose which chirps are active; the others set their phases. Only a byte's lowest bit counts.

    Waveform: the ID of a Chirp-IM Waveform block. Auto takes the flowgraph's. It can change while running, if the ports keep their sizes; any other change is logged and ignored.

file_format: 1
