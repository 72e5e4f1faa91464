id: chirpim_ml_detector
label: Chirp-IM ML Detector
category: '[Chirp-IM]/Stages'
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
-   id: output
    label: Output
    dtype: enum
    default: hard
    options: [hard, soft]
    option_labels: [Hard (bits), Soft (LLRs)]
    option_attributes:
        soft: [False, True]
        dtype: [byte, float]
-   id: channel
    label: Channel
    dtype: raw
    default: None
    hide: ${ 'part' if channel is None else 'none' }

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ wf.fft_size }
-   domain: message
    id: channel
    optional: true

outputs:
-   domain: stream
    dtype: ${ output.dtype }
    vlen: ${ wf.bits_per_symbol }

asserts:
- ${ isinstance(wf, chirpim.Waveform) }
- ${ 0 <= noise_var < float('inf') }
- ${ channel is None or len(channel) == wf.subcarriers }

templates:
    imports: from gnuradio import chirpim
    make: chirpim.ml_detector(${wf}, ${noise_var}, soft=${output.soft}, channel=${channel})
    callbacks:
    - set_waveform(${wf})
    - set_noise_var(${noise_var})
    - set_channel(${channel})

documentation: |-
    Turns the N samples of a symbol into its S bits by maximum likelihood. It takes the place of the MMSE Equalizer and the Index Detector, and allows for the overlap of the chirps after the channel.

    Waveform: the ID of a Chirp-IM Waveform block. Auto takes the flowgraph's. It can change while running, if the ports keep their sizes; any other change is logged and ignored.

    Noise Variance: the complex noise variance of an input sample. It can change while running: here, or by a stream tag "noise_var", which holds from the tagged symbol on.

    Output: hard gives the likeliest word's bits, one a byte. Soft gives a float for each bit, log P(1) / P(0), which is positive for a 1 as GNU Radio's FEC decoders expect; it needs the true noise variance. FEC Extended Decoder clips a convolutional decoder's input at 2.6, so multiply by about 0.25 before it.

    Channel: the frequency response on the M subcarriers, lowest first, without the chirp's shaping; None is a flat channel. It can change while running: here, by a complex vector or PDU on the "channel" port, or by a stream tag "channel", which holds from the tagged symbol on.

file_format: 1
