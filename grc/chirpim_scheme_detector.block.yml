id: chirpim_scheme_detector
label: Chirp-IM Scheme Detector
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
    default: "'ofdm-im'"
    options: ["'ofdm-im'", "'rm'", "'dft-s-ofdm-im'", "'linear'", "'sinusoidal'"]
    option_labels: [OFDM-IM, Reed-Muller, DFT-s-OFDM-IM, Linear chirps, Sinusoidal chirps]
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
    hide: ${ 'none' if scheme in (None, 'dft-s-ofdm-im', 'linear', 'sinusoidal') else 'all' }
-   id: settings
    label: Scheme
    dtype: ${ make_scheme(scheme, wf) and 'raw' if 'make_scheme' in vars() else 'raw' }
    hide: all

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ wf.fft_size }
-   domain: message
    id: channel
    optional: true

outputs:
-   domain: stream
    dtype: byte
    vlen: ${ make_scheme(scheme, wf).bits_per_symbol }

asserts:
- ${ isinstance(wf, chirpim.Waveform) }
- ${ 0 <= noise_var < float('inf') }
- ${ channel is None or len(channel) == wf.subcarriers }

templates:
    imports: |-
        from gnuradio import chirpim
        from chirpim.study import make_scheme
    make: chirpim.scheme_detector(${wf}, ${noise_var}, ${scheme}, detector='${detector}', channel=${channel})
    callbacks:
    - set_waveform(${wf})
    - set_scheme(${scheme})
    - set_noise_var(${noise_var})
    - set_channel(${channel})

documentation: |-
    Turns the N samples of a symbol into its bits, one a byte, for one of the paper's rivals or a scheme of your own. It takes the place of the ML Detector, after the CP Remover.

    Waveform: the ID of a Chirp-IM Waveform block. Auto takes the flowgraph's. It gives the sizes, and the scheme gives the chirp.

    Scheme: that of the Scheme Modulator.

    Both can change while running, if the ports keep their sizes; any other change is logged and ignored.

    Noise Variance: the complex noise variance of an input sample. It can change while running: here, or by a stream tag "noise_var", which holds from the tagged symbol on.

    Channel: the frequency response on the M subcarriers, lowest first, without the chirp's shaping; None is a flat channel. It can change while running: here, by a complex vector or PDU on the "channel" port, or by a stream tag "channel", which holds from the tagged symbol on.

    Detector: for the chirps and DFT-s-OFDM-IM. OFDM-IM and Reed-Muller are always detected by maximum likelihood.

file_format: 1
