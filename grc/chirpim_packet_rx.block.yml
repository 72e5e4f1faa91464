id: chirpim_packet_rx
label: Chirp-IM Packet RX
category: '[Chirp-IM]/Packets'
flags: [python]

parameters:
-   id: wf
    label: Waveform
    dtype: raw
    default: &auto 'chirpim._companion.first_waveform(lambda: waveform, lambda: wf, lambda: variable_chirpim_waveform_0)'
    options: [*auto, 'chirpim.Waveform()', 'list(map(chirpim.Waveform.preset, PRESETS))']
    option_labels: [Auto, The paper's, All presets]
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
-   id: more_offsets
    label: More Offsets (Hz)
    dtype: real_vector
    default: '[]'
    hide: ${ 'none' if more_offsets is not None and len(more_offsets) else 'part' }
-   id: antennas
    label: Antennas
    dtype: int
    default: '1'
    options: ['1', '2', '3', '4']
    hide: ${ 'part' if antennas == 1 else 'none' }
-   id: max_cfo_hz
    label: Max Frequency Error (Hz)
    dtype: raw
    default: None
    options: [None]
    option_labels: [Auto]
    hide: ${ 'part' if max_cfo_hz is None else 'none' }
-   id: follow_rate_tags
    label: Follow Rate Tags
    dtype: enum
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: sounding
    label: Sounding
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if sounding == 'True' else 'part' }
-   id: settings
    label: Settings
    dtype: ${ chirpim._check.receiver(vars()) if 'chirpim' in vars() else 'raw' }
    hide: all

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ antennas }

outputs:
-   domain: message
    id: out
    optional: true
-   domain: message
    id: failed
    optional: true
-   domain: message
    id: detector
    optional: true
-   domain: message
    id: channel
    optional: true
-   domain: message
    id: counters
    optional: true
-   domain: message
    id: busy
    optional: true

asserts:
- ${ isinstance(wf, (chirpim.Waveform, list, tuple)) }
- ${ 0 < sample_rate < float('inf') }

templates:
    imports: |-
        from chirpim import PRESETS
        from gnuradio import chirpim
    make: |-
        chirpim.packet_rx(${wf}, ${sample_rate}, bandwidth=${bandwidth or None},
            frequency_offset=[${frequency_offset}, *(${more_offsets or []})],
            antennas=${antennas}, max_cfo_hz=${max_cfo_hz or None},
            follow_rate_tags=${follow_rate_tags}, sounding=${sounding})
    callbacks:
    - set_waveform(${wf})
    - set_channel(${sample_rate}, ${bandwidth or None}, [${frequency_offset}, *(${more_offsets or []})])
    - chirpim._companion.fixed(self.${id}, 'Antennas', ${antennas})
    - chirpim._companion.fixed(self.${id}, 'Max Frequency Error (Hz)', ${max_cfo_hz})

documentation: |-
    Finds the bursts of Packet TX in a sample stream, at any level, and corrects their timing, frequency, clock and channel.

    out: a PDU (u8vector) for each packet that passed its CRC. Its metadata holds snr_db, level_db, interference_db, cfo_hz, drift_hz_per_s, clock_ppm, start, fec, corrected_symbols and, if the source tags its time, rx_time. Where it came is in waveform (its place in the list, from 0), preset (if it is one), frequency_offset and antenna.

    failed: an empty PDU for each frame that was found but not decoded, with a "reason" in its metadata.

    busy: carrier sense, which works below the noise. A PDU of one byte: 1 when a frame has been found on the air, 0 when it is over.

    The other ports are for displays, and cost nothing when left open.
    detector: M floats, the detector's output over the chirp indices, for a QT GUI Time Sink of type Float Message.
    channel: M complex values, the estimated frequency response, for one of type Complex Message.
    counters: two floats, the packets and the failures so far, for a QT GUI Number Sink by way of PDU to Tagged Stream and Deinterleave.

    An rx_time tag sets the clock. If it shows that a few samples were lost, zeros take their place, which saves the frame.

    The waveform, sample rate, bandwidth and offsets can change while running. While they do not fit each other, the block listens as before, and the console says why.

    Waveform: the ID of a Chirp-IM Waveform block. Auto takes the flowgraph's. To hear several at once, give a list of IDs, or choose All presets.

    Sample Rate: the radio's, in samples a second.

    Bandwidth (Hz): the transmitter's. Signals outside it are filtered away, and snr_db is measured in it. Left alone, the radio's samples are the waveform's, and both ends need the same rate.

    Frequency Offset (Hz): the channel's centre minus the radio's. Use it to keep the channel off the radio's DC spike.

    More Offsets (Hz): further channels of the same bandwidth to hear at once, such as [-200e3, 200e3].

    Antennas: up to four, each with an input, against fading. They need not share an oscillator. Tags are read from the first.

    Max Frequency Error (Hz): how far the two radios' oscillators may be apart. Auto is about an eighth of the bandwidth; more costs CPU time.

    Follow Rate Tags: take the sample rate from the source's rx_rate tags. Choose No after a resampler, which passes those tags on unchanged.

    Sounding: add midpoint, the fractional sample at which the frame's middle arrived by the earliest path, and impulse_response, its echoes, to each packet's metadata.

    The block turns red, and gives the reason under Settings, if the link cannot use the waveform or the channel does not fit the sample rate.

file_format: 1
