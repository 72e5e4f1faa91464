id: chirpim_transceiver
label: Chirp-IM Transceiver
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
-   id: radio_delay
    label: Radio Delay (s)
    dtype: real
    default: '0.01'
-   id: one_radio
    label: Radios
    dtype: enum
    default: 'False'
    options: ['True', 'False']
    option_labels: [One for both ways, Separate or unknown]
-   id: duty_cycle
    label: Duty Cycle
    dtype: real
    default: '1'
    options: ['1', '0.1', '0.01', '0.001']
    option_labels: [No limit, 10%, 1%, 0.1%]
-   id: duty_window
    label: Duty Window (s)
    dtype: real
    default: '3600'
    hide: ${ 'part' if duty_cycle == 1 else 'none' }
-   id: swap_iq
    label: Swap I and Q
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: sounding
    label: Sounding
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if sounding == 'True' else 'part' }
-   id: displays
    label: Display Ports
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [Hide, Show]
    hide: part
-   id: queue_limit
    label: Queue Limit
    dtype: int
    default: '64'
    hide: part
-   id: fec
    label: Error Correction
    category: Bursts
    dtype: string
    default: standard
    options: [light, standard, strong, ldpc, ldpc-strong]
    option_labels: [Light, Standard, Strong, LDPC, LDPC Strong]
    hide: part
-   id: peak
    label: Peak Amplitude
    category: Bursts
    dtype: real
    default: '0.8'
    hide: part
-   id: lead_in
    label: Lead-in (s)
    category: Bursts
    dtype: real
    default: '0'
    hide: part
-   id: keyed
    label: Lead-in Holds
    category: Bursts
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Silence, A carrier]
    hide: ${ 'part' if lead_in else 'all' }
-   id: tail
    label: Tail (s)
    category: Bursts
    dtype: real
    default: '0'
    hide: part
-   id: pad_multiple
    label: Pad to Multiple
    category: Bursts
    dtype: int
    default: '1'
    hide: ${ 'part' if pad_multiple == 1 else 'none' }
-   id: idle_fill
    label: When Idle
    category: Bursts
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [Send nothing, Send zeros]
    hide: part
-   id: settings
    label: Settings
    dtype: ${ chirpim._check.sender(vars()) and chirpim._check.receiver(vars()) if 'chirpim' in vars() else 'raw' }
    hide: all

inputs:
-   domain: stream
    dtype: complex
    label: rx
    multiplicity: ${ antennas }
-   domain: message
    id: in
    optional: true

outputs:
-   domain: stream
    dtype: complex
    label: tx
-   domain: message
    id: out
    optional: true
-   domain: message
    id: ready
    optional: true
-   domain: message
    id: dropped
    optional: true
-   domain: message
    id: failed
    optional: true
-   domain: message
    id: busy
    optional: true
-   domain: message
    id: detector
    optional: true
    hide: ${ displays == 'False' }
-   domain: message
    id: channel
    optional: true
    hide: ${ displays == 'False' }

asserts:
- ${ isinstance(wf, (chirpim.Waveform, list, tuple)) }
- ${ 0 <= radio_delay <= 10 }
- ${ 1e-6 <= duty_cycle <= 1 }
- ${ 0 <= duty_window <= 604800 }
- ${ 1 <= queue_limit <= 65536 }

templates:
    imports: |-
        from chirpim import PRESETS
        from gnuradio import chirpim
    make: |-
        chirpim.transceiver(${wf}, ${sample_rate}, bandwidth=${bandwidth or None},
            frequency_offset=[${frequency_offset}, *(${more_offsets or []})],
            antennas=${antennas}, max_cfo_hz=${max_cfo_hz or None},
            radio_delay=${radio_delay}, one_radio=${one_radio}, duty_cycle=${duty_cycle},
            queue_limit=${queue_limit}, fec=${fec}, peak=${peak}, lead_in=${lead_in}, tail=${tail},
            keyed=${keyed},
            pad_multiple=${pad_multiple}, idle_fill=${idle_fill}, duty_window=${duty_window},
            swap_iq=${swap_iq}, sounding=${sounding})
    callbacks:
    - set_waveform(${wf})
    - set_channel(${sample_rate}, ${bandwidth or None}, [${frequency_offset}, *(${more_offsets or []})])
    - chirpim._companion.fixed(self.${id}, 'Antennas', ${antennas})
    - chirpim._companion.fixed(self.${id}, 'Max Frequency Error (Hz)', ${max_cfo_hz})
    - chirpim._companion.fixed(self.${id}, 'Radio Delay (s)', ${radio_delay})
    - chirpim._companion.fixed(self.${id}, 'Duty Cycle', ${duty_cycle})
    - chirpim._companion.fixed(self.${id}, 'Duty Window (s)', ${duty_window})
    - chirpim._companion.fixed(self.${id}, 'Queue Limit', ${queue_limit})
    - chirpim._companion.fixed(self.${id}, 'Error Correction', ${fec})
    - chirpim._companion.fixed(self.${id}, 'Peak Amplitude', ${peak})
    - chirpim._companion.fixed(self.${id}, 'Lead-in (s)', ${lead_in})
    - chirpim._companion.fixed(self.${id}, 'Lead-in Holds', ${keyed})
    - chirpim._companion.fixed(self.${id}, 'Tail (s)', ${tail})
    - chirpim._companion.fixed(self.${id}, 'Pad to Multiple', ${pad_multiple})

documentation: |-
    A two-way station on a shared channel. It listens before it talks, even to frames below the noise, and takes turns with other stations. Connect rx to the radio's source and tx to its sink. Nothing is sent unless samples arrive.

    in: PDUs of 1 to 4096 bytes, or text, to send.
    out: a PDU for each packet of another station, with the metadata of Packet RX. The station's own are left out.
    ready: a PDU of one byte: 0 when the queue fills, 1 when it has room.
    dropped: each PDU that was malformed, had a tx_time, tx_freq or tx_command, or found the queue full.
    failed, busy, detector, channel: as on Packet RX.

    The waveform, sample rate, bandwidth and offsets can change while running, from the next burst on. While they do not fit each other, packets wait, and the console says why.

    Waveform: the ID of a Chirp-IM Waveform block. Auto takes the flowgraph's. With All presets, or a list of IDs, it hears them all, and sends in the fastest waveform and code that the other stations report they can hear.

    Sample Rate: the radio's, in both directions.

    Bandwidth (Hz): the channel's width, the same at every station. Left alone, the waveform's samples are the radio's.

    Frequency Offset (Hz): the channel's centre minus the radio's.

    More Offsets (Hz), Antennas: as on Packet RX. It sends only in the first channel.

    Max Frequency Error (Hz): how far two stations' oscillators may be apart. Auto is about an eighth of the bandwidth.

    Radio Delay (s): from a burst's leaving tx until it is heard at rx. It sets the back-off slot, so give every station the same. A station that hears itself lengthens it to what it measures.

    Radios: with one device for both ways, the station's own signal has no frequency offset, which helps to recognise it.

    Duty Cycle: the largest share of the time to spend sending; 0.01 is 1%.

    Duty Window (s): the share holds in every stretch of this length, counted from the flowgraph's start. With 0, the station rests in proportion after each burst.

    Swap I and Q: exchanges them in both directions, for a radio that mirrors the spectrum.

    Sounding: as on Packet RX.

    Display Ports: shows detector and channel, for Chirp-IM RX Plots.

    Queue Limit: the most packets that may wait.

    Error Correction, Peak Amplitude, Lead-in (s), Lead-in Holds, Tail (s), Pad to Multiple, When Idle: as on Packet TX.

    The block turns red, and gives the reason under Settings, if the link cannot use the waveform or the channel does not fit the sample rate.

file_format: 1
