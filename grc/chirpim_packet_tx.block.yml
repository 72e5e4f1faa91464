id: chirpim_packet_tx
label: Chirp-IM Packet TX
category: '[Chirp-IM]/Packets'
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
    dtype: raw
    default: None
    options: [None]
    option_labels: [Not given]
    hide: ${ 'part' if sample_rate is None else 'none' }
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
-   id: fec
    label: Error Correction
    dtype: string
    default: standard
    options: [light, standard, strong, ldpc, ldpc-strong]
    option_labels: [Light, Standard, Strong, LDPC, LDPC Strong]
-   id: peak
    label: Peak Amplitude
    dtype: real
    default: '0.8'
-   id: length_tag
    label: Length Tag Key
    dtype: string
    default: packet_len
    hide: part
-   id: lead_in
    label: Lead-in (s)
    dtype: real
    default: '0'
    hide: ${ 'none' if lead_in else 'part' }
-   id: keyed
    label: Lead-in Holds
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Silence, A carrier]
    hide: ${ 'part' if lead_in else 'all' }
-   id: tail
    label: Tail (s)
    dtype: real
    default: '0'
    hide: ${ 'none' if tail else 'part' }
-   id: pad_multiple
    label: Pad to Multiple
    dtype: int
    default: '1'
    hide: ${ 'part' if pad_multiple == 1 else 'none' }
-   id: idle_fill
    label: When Idle
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [Send nothing, Send zeros]
-   id: queue_limit
    label: Queue Limit
    dtype: int
    default: '16384'
    hide: part
-   id: settings
    label: Settings
    dtype: ${ chirpim._check.sender(vars()) if 'chirpim' in vars() else 'raw' }
    hide: all

inputs:
-   domain: message
    id: in

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: dropped
    optional: true

asserts:
- ${ isinstance(wf, chirpim.Waveform) }
- ${ fec in ('light', 'standard', 'strong', 'ldpc', 'ldpc-strong') }
- ${ 0 < peak < float('inf') }
- ${ pad_multiple >= 1 }
- ${ queue_limit >= 1 }

templates:
    imports: from gnuradio import chirpim
    make: |-
        chirpim.packet_tx(${wf}, fec=${fec}, peak=${peak}, length_tag=${length_tag},
            pad_multiple=${pad_multiple}, idle_fill=${idle_fill}, queue_limit=${queue_limit},
            sample_rate=${sample_rate or None}, bandwidth=${bandwidth or None},
            frequency_offset=${frequency_offset}, lead_in=${lead_in}, tail=${tail},
            keyed=${keyed})
    callbacks:
    - set_waveform(${wf})
    - set_channel(${sample_rate or None}, ${bandwidth or None}, ${frequency_offset})
    - chirpim._companion.attempt(self.${id}, 'set_fec', ${fec})
    - chirpim._companion.attempt(self.${id}, 'set_peak', ${peak})
    - chirpim._companion.fixed(self.${id}, 'Length Tag Key', ${length_tag})
    - chirpim._companion.fixed(self.${id}, 'Lead-in (s)', ${lead_in})
    - chirpim._companion.fixed(self.${id}, 'Lead-in Holds', ${keyed})
    - chirpim._companion.fixed(self.${id}, 'Tail (s)', ${tail})
    - chirpim._companion.fixed(self.${id}, 'Pad to Multiple', ${pad_multiple})
    - chirpim._companion.fixed(self.${id}, 'Queue Limit', ${queue_limit})

documentation: |-
    Sends each PDU of 1 to 4096 bytes (a u8vector) as one burst: preamble, header and coded payload. Text, as from a Message Strobe or a QT GUI Message Edit Box, is sent as UTF-8.

    A burst carries the tags tx_sob and the length tag on its first sample, and tx_eob on its last. A "tx_time" in the PDU's metadata, as (whole seconds, fraction) or as seconds, becomes a tx_time tag. A "tx_freq" or "tx_command" becomes a tag too, for a UHD sink.

    A PDU that is malformed, too long or beyond the queue limit is logged and reported on the "dropped" port.

    The waveform, sample rate, bandwidth, offset, error correction and peak can change while running, from the next burst on. While they do not fit each other, PDUs wait, and the console says why.

    Waveform: the ID of a Chirp-IM Waveform block. Auto takes the flowgraph's.

    Sample Rate: the radio's, in samples a second. The settings in hertz and seconds need it.

    Bandwidth (Hz): the channel's width, the same at both ends. Left alone, the waveform's samples are the radio's.

    Frequency Offset (Hz): the channel's centre minus the radio's. Use it to keep the channel off the radio's DC spike.

    Error Correction: LDPC reaches furthest, and LDPC Strong bears fades and bursts. Version 0.1 reads only the other three. The receiver learns the code from the header.

    Peak Amplitude: no sample passes it. Keep it at or under 0.8 for a radio.

    Length Tag Key: names the tag that holds the burst's length in samples, all its zeros included. Empty for no such tag.

    Lead-in (s): zeros before each frame, inside its burst, for a transmitter that is slow to come on.

    Lead-in Holds: a carrier in place of the zeros lets a transmitter's frequency settle before the frame, as a TNC's TXDELAY does.

    Tail (s): zeros after each frame, inside its burst, for a filter or a radio that holds the last samples back.

    Pad to Multiple: zeros extend each burst to a multiple of this many samples. For a PlutoSDR, use the sink's buffer size.

    When Idle: send zeros between bursts for a sink with no burst mode, or for a simulated channel behind a Throttle.

    Queue Limit: the most PDUs that may wait to be sent.

    The block turns red, and gives the reason under Settings, if the link cannot use the waveform or the channel does not fit the sample rate.

file_format: 1
