id: chirpim_mmse_equalizer
label: Chirp-IM MMSE Equalizer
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
    dtype: complex
    vlen: ${ wf.subcarriers }

asserts:
- ${ isinstance(wf, chirpim.Waveform) }
- ${ 0 <= noise_var < float('inf') }
- ${ channel is None or len(channel) == wf.subcarriers }

templates:
    imports: from gnuradio import chirpim
    make: chirpim.mmse_equalizer(${wf}, ${noise_var}, channel=${channel})
    callbacks:
    - set_waveform(${wf})
    - set_noise_var(${noise_var})
    - set_channel(${channel})

documentation: |-
    Turns the N samples of a symbol into M values, one for each chirp: a DFT, single-tap MMSE equalisation of the channel and the chirp's shaping, and an inverse DFT.

    Waveform: the ID of a Chirp-IM Waveform block. Auto takes the flowgraph's. It can change while running, if the ports keep their sizes; any other change is logged and ignored.

    Noise Variance: the complex noise variance of an input sample. It can change while running: here, or by a stream tag "noise_var", which holds from the tagged symbol on.

    Channel: the frequency response on the M subcarriers, lowest first, without the chirp's shaping; None is a flat channel. It can change while running: here, by a complex vector or PDU on the "channel" port, or by a stream tag "channel", which holds from the tagged symbol on.

file_format: 1
