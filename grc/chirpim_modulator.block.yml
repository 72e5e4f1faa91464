id: chirpim_modulator
label: Chirp-IM Modulator
category: '[Chirp-IM]/Symbols'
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

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ isinstance(wf, chirpim.Waveform) }

templates:
    imports: from gnuradio import chirpim
    make: chirpim.modulator(${wf})
    callbacks:
    - set_waveform(${wf})

documentation: |-
    Turns a stream of bits, one a byte, into a stream of samples of mean power 1: Index Mapper, DFT-s-OFDM Modulator and CP Adder in one fast block. Every S bits make N + CP samples. Only a byte's lowest bit counts.

    It adds no preamble, and its peaks pass 1. For a radio, pass its symbols through Stream to Vector and a Chirp-IM Framer, and receive them with a Chirp-IM Synchronizer; or use Packet TX.

    Waveform: the ID of a Chirp-IM Waveform block. Auto takes the flowgraph's. It can change while running, from the next symbol on.

file_format: 1
