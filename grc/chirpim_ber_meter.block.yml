id: chirpim_ber_meter
label: Chirp-IM BER Meter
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
-   id: period
    label: Print Period (s)
    dtype: real
    default: '1'

inputs:
-   domain: stream
    dtype: byte
    vlen: ${ make_scheme(scheme, wf).bits_per_symbol }

outputs:
-   domain: message
    id: report
    optional: true

asserts:
- ${ isinstance(wf, chirpim.Waveform) }
- ${ 0 <= seed < 2**64 }
- ${ 0 <= period < float('inf') }

templates:
    imports: |-
        from gnuradio import chirpim
        from chirpim.study import make_scheme
    make: chirpim.ber_meter(${wf}, ${scheme}, seed=${seed}, period=${period})
    callbacks:
    - set_waveform(${wf})
    - chirpim._companion.fixed(self.${id}, 'Scheme', ${scheme})
    - chirpim._companion.fixed(self.${id}, 'Seed', ${seed})
    - chirpim._companion.fixed(self.${id}, 'Print Period', ${period})

documentation: |-
    Counts the errors in a detector's bits against the Pattern Source's. It gives the bit error rate (BER), the share of symbols with any error (BLER), the frames that were missed, and the Eb/N0 that the Synchronizer measured.

    The Synchronizer's "frame" tags say where in the pattern each frame belongs, so a missed frame never misaligns the comparison. Without those tags, the first symbol is taken to be the pattern's first.

    The port "report" gives a dictionary for each frame: ebn0_db, ber, bler, bits, bit_errors, bit_error_squares, symbols, symbol_errors, frames and missed_frames.

    Waveform, Scheme, Seed: the Pattern Source's. The log says so if strong frames do not match.

    Print Period (s): how often a line is printed, with the figures for that time and their 95% confidence intervals. A line for the whole run follows at the end. 0 prints nothing.

file_format: 1
