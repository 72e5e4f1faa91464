id: chirpim_pattern_source
label: Chirp-IM Pattern Source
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
    default: None
    options: [None, "'ofdm-im'", "'rm'"]
    option_labels: [The waveform's, OFDM-IM, Reed-Muller]
    hide: ${ 'part' if scheme is None else 'none' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: ${ 'none' if seed else 'part' }
-   id: symbols
    label: Symbols
    dtype: int
    default: '0'
    options: ['0']
    option_labels: [No end]
    hide: ${ 'none' if symbols else 'part' }

outputs:
-   domain: stream
    dtype: byte
    vlen: ${ make_scheme(scheme, wf).bits_per_symbol }

asserts:
- ${ isinstance(wf, chirpim.Waveform) }
- ${ 0 <= seed < 2**64 }
- ${ symbols >= 0 }

templates:
    imports: |-
        from gnuradio import chirpim
        from chirpim.study import make_scheme
    make: chirpim.pattern_source(${wf}, ${scheme}, seed=${seed}, symbols=${symbols})
    callbacks:
    - set_waveform(${wf})
    - chirpim._companion.fixed(self.${id}, 'Scheme', ${scheme})
    - chirpim._companion.fixed(self.${id}, 'Seed', ${seed})
    - chirpim._companion.fixed(self.${id}, 'Symbols', ${symbols})

documentation: |-
    Gives pseudo-random bits that the BER Meter knows, one a byte and one symbol a vector, for the Index Mapper or the Scheme Modulator. The two blocks need no connection, so they can be on different computers.

    Waveform, Scheme: they set the bits in a symbol. Choose the Scheme Modulator's scheme, if you use that block.

    Seed: chooses the pattern. It must be the BER Meter's.

    Symbols: the stream ends after this many. Before a Framer, give a multiple of its symbols in a frame.

file_format: 1
