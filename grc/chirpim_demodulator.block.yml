id: chirpim_demodulator
label: Chirp-IM Demodulator
category: '[Chirp-IM]/Symbols'
flags: [python]

parameters:
-   id: wf
    label: Waveform
    dtype: raw
    default: &auto 'chirpim._companion.first_waveform(lambda: waveform, lambda: wf, lambda: variable_chirpim_waveform_0)'
    options: [*auto]
    option_labels: [Auto]
-   id: noise_var
    label: Noise Variance
    dtype: real
    default: '0.1'
-   id: channel
    label: Channel
    dtype: raw
    default: None
    hide: ${ 'part' if channel is None else 'none' }
-   id: detector
    label: Detector
    dtype: enum
    default: ml
    options: [ml, mmse]
    option_labels: [Maximum likelihood, MMSE (the paper's)]

inputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: channel
    optional: true

outputs:
-   domain: stream
    dtype: byte

asserts:
- ${ isinstance(wf, chirpim.Waveform) }
- ${ 0 <= noise_var < float('inf') }
- ${ channel is None or len(channel) == wf.subcarriers }

templates:
    imports: from gnuradio import chirpim
    make: chirpim.demodulator(${wf}, ${noise_var}, channel=${channel}, detector='${detector}')
    callbacks:
    - set_waveform(${wf})
    - set_noise_var(${noise_var})
    - set_channel(${channel})

documentation: |-
    Turns a stream of samples into a stream of bits, one a byte. Every N + CP samples make S bits.

    It does not synchronise: the stream must start on a symbol's first sample and have no frequency or clock error. Behind a radio or a Channel Model, put a Chirp-IM Synchronizer and Vector to Stream before it, and a Chirp-IM Framer at the transmitter; or use Packet RX.

    Waveform: the ID of a Chirp-IM Waveform block. Auto takes the flowgraph's. It can change while running, from the next symbol on.

    Noise Variance: the complex noise variance of an input sample. It can change while running: here, or by a stream tag "noise_var", which holds from the tagged symbol on.

    Channel: the frequency response on the M subcarriers, lowest first, without the chirp's shaping; None is a flat channel. It can change while running: here, by a complex vector or PDU on the "channel" port, or by a stream tag "channel", which holds from the tagged symbol on.

    Detector: maximum likelihood allows for the overlap of the chirps after the channel. MMSE equalises and then decides as if they did not overlap; it is faster and makes more errors.

file_format: 1
