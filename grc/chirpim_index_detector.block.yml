id: chirpim_index_detector
label: Chirp-IM Index Detector
category: '[Chirp-IM]/Stages'
flags: [python]

parameters:
-   id: wf
    label: Waveform
    dtype: raw
    default: chirpim.Waveform()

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

documentation: |-
    Decides which chirps of an equalised vector are active, and their phases, and gives the symbol's S bits, one a byte. This is the paper's detector; the Demodulator block has a better one.

    Waveform: the ID of a Chirp-IM Waveform block. The default is the paper's setting.

file_format: 1
