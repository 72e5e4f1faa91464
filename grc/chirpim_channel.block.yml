id: chirpim_channel
label: Chirp-IM Channel
category: '[Chirp-IM]/Simulation'
flags: [python]

parameters:
-   id: wf
    label: Waveform
    dtype: raw
    default: &auto 'chirpim._companion.first_waveform(lambda: waveform, lambda: wf, lambda: variable_chirpim_waveform_0)'
    options: [*auto]
    option_labels: [Auto]
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
    hide: part
-   id: ebn0_db
    label: Eb/N0 (dB)
    dtype: raw
    default: None
    options: [None]
    option_labels: [Not set]
    hide: ${ 'part' if ebn0_db is None else 'none' }
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    default: None
    options: [None]
    option_labels: [Not set]
    hide: ${ 'part' if snr_db is None else 'none' }
-   id: signal_power
    label: Signal Power
    dtype: real
    default: '1'
-   id: bandwidth
    label: Bandwidth (Hz)
    dtype: raw
    default: None
    hide: ${ 'part' if bandwidth is None else 'none' }
-   id: delay
    label: Delay (samples)
    dtype: real
    default: '0'
    hide: ${ 'none' if delay else 'part' }
-   id: cfo_hz
    label: Frequency Error (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if cfo_hz else 'part' }
-   id: clock_ppm
    label: Clock Error (ppm)
    dtype: real
    default: '0'
    hide: ${ 'none' if clock_ppm else 'part' }
-   id: profile
    label: Profile
    dtype: raw
    default: "'awgn'"
    options: ["'awgn'", "'flat'", "'epa'", "'eva'", "'etu'"]
    option_labels: [No fading, Flat Rayleigh, EPA, EVA, ETU]
-   id: doppler_hz
    label: Doppler (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if doppler_hz else 'part' }
-   id: backoff_db
    label: Back-off (dB)
    dtype: raw
    default: None
    options: [None]
    option_labels: [No amplifier]
    hide: ${ 'part' if backoff_db is None else 'none' }
-   id: smoothness
    label: Smoothness
    dtype: real
    default: '3'
    hide: ${ 'all' if backoff_db is None else 'part' }
-   id: seed
    label: Seed
    dtype: raw
    default: None
    hide: part
-   id: settings
    label: Settings
    dtype: ${ chirpim._check.channel(vars()) if 'chirpim' in vars() else 'raw' }
    hide: all

inputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: ebn0_db
    optional: true

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ isinstance(wf, chirpim.Waveform) }
- ${ seed is None or isinstance(seed, int) and seed >= 0 }

templates:
    imports: from gnuradio import chirpim
    make: |-
        chirpim.channel(${wf}, ${sample_rate}, ebn0_db=${ebn0_db}, snr_db=${snr_db},
            signal_power=${signal_power}, bandwidth=${bandwidth}, delay=${delay}, cfo_hz=${cfo_hz},
            clock_ppm=${clock_ppm}, profile=${profile}, doppler_hz=${doppler_hz},
            backoff_db=${backoff_db}, smoothness=${smoothness}, seed=${seed})
    callbacks:
    - set_waveform(${wf})
    - set_sample_rate(${sample_rate})
    - set_ebn0_db(${ebn0_db})
    - set_snr_db(${snr_db})
    - set_signal_power(${signal_power})
    - set_bandwidth(${bandwidth})
    - set_delay(${delay})
    - set_cfo_hz(${cfo_hz})
    - set_clock_ppm(${clock_ppm})
    - set_profile(${profile})
    - set_doppler_hz(${doppler_hz})
    - set_backoff_db(${backoff_db})
    - set_smoothness(${smoothness})
    - chirpim._companion.fixed(self.${id}, 'Seed', ${seed})

documentation: |-
    An amplifier, multipath, delay, clock error, frequency error and noise, in that order. All its settings but the seed can change while running. With the defaults the output is the input, sample for sample.

    Waveform: the ID of a Chirp-IM Waveform block. It gives the bits and samples that Eb counts.

    Sample Rate: of the stream. The paper's is 30.72e6; at a low rate the profiles' paths merge into one.

    Eb/N0 (dB), SNR (dB): set one of them, or neither for no noise. Eb is that of an uncoded bit, without prefix, preamble or pilots, as in the paper. A number on the port "ebn0_db" sets it too, as BER Plot does. The SNR counts the noise in the Bandwidth or, without one, in the whole sample rate.

    Signal Power: the input's mean power while it sends, which the noise and the back-off refer to. It is 1 behind Modulator or CP Adder, and the square of the Gain behind Framer.

    Bandwidth (Hz): the transmitter's, if it has one.

    Delay (samples): need not be whole.

    Frequency Error (Hz), Clock Error (ppm): the transmitter's, against the receiver.

    Profile: Rayleigh paths of mean power 1: one, or those of 3GPP's EPA, EVA or ETU.

    Doppler (Hz): the paths' largest shift, with Jakes' spectrum. At 0 they stand still, and are drawn afresh after each burst.

    Back-off (dB), Smoothness: a Rapp amplifier with a gain of 1 for small signals, which saturates so far above the Signal Power.

    Seed: for the same noise and fading in each run.

    The amplifier, a profile, a clock error or a fraction of a sample's delay make it wait for 64 more samples, except at the end of a burst.

file_format: 1
