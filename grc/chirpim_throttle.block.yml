id: chirpim_throttle
label: Chirp-IM Throttle
category: '[Chirp-IM]/Simulation'
flags: [python, throttle]

parameters:
-   id: type
    label: Type
    dtype: enum
    options: [complex, byte]
    option_attributes:
        size: [gr.sizeof_gr_complex, gr.sizeof_char]
    hide: part
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate

inputs:
-   domain: stream
    dtype: ${ type }

outputs:
-   domain: stream
    dtype: ${ type }

asserts:
- ${ sample_rate > 0 }

templates:
    imports: from gnuradio import chirpim
    make: chirpim.throttle(${sample_rate}, ${type.size})
    callbacks:
    - set_sample_rate(${sample_rate})

documentation: |-
    GNU Radio's Throttle, under an ID that is the same in every release of 3.10. It holds a flowgraph that has no radio to real time.

    Type: of the items.

    Sample Rate: the items a second.

file_format: 1
