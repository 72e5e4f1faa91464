id: chirpim_synchronizer
label: Chirp-IM Synchronizer
category: '[Chirp-IM]/Stages'
flags: [python]

parameters:
-   id: wf
    label: Waveform
    dtype: raw
    default: &auto 'chirpim._companion.first_waveform(lambda: waveform, lambda: wf, lambda: variable_chirpim_waveform_0)'
    options: [*auto]
    option_labels: [Auto]
-   id: symbols
    label: Symbols in a Frame
    dtype: int
    default: '256'
-   id: pilot_spacing
    label: Pilot Spacing
    dtype: int
    default: '8'
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: bandwidth
    label: Bandwidth (Hz)
    dtype: raw
    default: None
    options: [None]
    option_labels: [Set by the sample rate]
    hide: ${ 'part' if bandwidth is None else 'none' }
-   id: frequency_offset
    label: Frequency Offset (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if frequency_offset else 'part' }
-   id: max_cfo_hz
    label: Max Frequency Error (Hz)
    dtype: raw
    default: None
    options: [None]
    option_labels: [Auto]
    hide: ${ 'part' if max_cfo_hz is None else 'none' }
-   id: settings
    label: Settings
    dtype: ${ chirpim._check.synchronizer(vars()) if 'chirpim' in vars() else 'raw' }
    hide: all

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ wf.symbol_length }
-   domain: message
    id: channel
    optional: true

asserts:
- ${ isinstance(wf, chirpim.Waveform) }

templates:
    imports: from gnuradio import chirpim
    make: |-
        chirpim.synchronizer(${wf}, ${sample_rate}, symbols=${symbols},
            pilot_spacing=${pilot_spacing}, bandwidth=${bandwidth or None},
            frequency_offset=${frequency_offset}, max_cfo_hz=${max_cfo_hz or None})
    callbacks:
    - set_waveform(${wf})
    - set_sample_rate(${sample_rate})
    - set_bandwidth(${bandwidth or None})
    - set_frequency_offset(${frequency_offset})
    - set_max_cfo_hz(${max_cfo_hz or None})
    - chirpim._companion.fixed(self.${id}, 'Symbols in a Frame', ${symbols})
    - chirpim._companion.fixed(self.${id}, 'Pilot Spacing', ${pilot_spacing})

documentation: |-
    Finds the Framer's bursts in a sample stream, and gives their symbols to the CP Remover, aligned and with no frequency or clock error. It estimates the channel and the noise from the pilots alone, so the symbols can be of any scheme. A frame that it cannot acquire whole gives no symbols.

    A frame's first symbol has the tags "channel" and "noise_var", which the equaliser and the detectors obey, and "frame", which the BER Meter reads. That one holds number, symbols, start, snr_db, esn0_db, cfo_hz and clock_ppm. If the channel moves, every symbol has a "channel" tag.

    The port "channel" gives the estimate at mean power 1, at most ten times a second, for RX Plots.

    Waveform: the ID of a Chirp-IM Waveform block. Only its M, N and CP matter.

    Symbols in a Frame, Pilot Spacing: the Framer's. If they differ, the log says what the sender uses.

    Sample Rate: the radio's, in samples a second.

    Bandwidth (Hz): the Framer's. Left alone, the radio's samples are the waveform's, and both ends need the same rate.

    Frequency Offset (Hz): the channel's centre minus the radio's.

    Max Frequency Error (Hz): how far the two radios' oscillators may be apart. Auto is a sixth of the bandwidth; more costs CPU time.

    The waveform and the settings in hertz can change while running.

    The block turns red, and gives the reason under Settings, if the frame is too long or the channel does not fit the sample rate.

file_format: 1
