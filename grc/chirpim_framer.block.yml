id: chirpim_framer
label: Chirp-IM Framer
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
-   id: gain
    label: Gain
    dtype: real
    default: '0.5'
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
-   id: settings
    label: Settings
    dtype: ${ chirpim._check.framer(vars()) if 'chirpim' in vars() else 'raw' }
    hide: all

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ wf.symbol_length }

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ isinstance(wf, chirpim.Waveform) }

templates:
    imports: from gnuradio import chirpim
    make: |-
        chirpim.framer(${wf}, symbols=${symbols}, pilot_spacing=${pilot_spacing}, gain=${gain},
            sample_rate=${sample_rate or None}, bandwidth=${bandwidth or None},
            frequency_offset=${frequency_offset}, length_tag=${length_tag},
            lead_in=${lead_in}, tail=${tail}, pad_multiple=${pad_multiple})
    callbacks:
    - set_waveform(${wf})
    - set_gain(${gain})
    - set_sample_rate(${sample_rate or None})
    - set_bandwidth(${bandwidth or None})
    - set_frequency_offset(${frequency_offset})
    - chirpim._companion.fixed(self.${id}, 'Symbols in a Frame', ${symbols})
    - chirpim._companion.fixed(self.${id}, 'Pilot Spacing', ${pilot_spacing})
    - chirpim._companion.fixed(self.${id}, 'Length Tag Key', ${length_tag})
    - chirpim._companion.fixed(self.${id}, 'Lead-in', ${lead_in})
    - chirpim._companion.fixed(self.${id}, 'Tail', ${tail})
    - chirpim._companion.fixed(self.${id}, 'Pad to Multiple', ${pad_multiple})

documentation: |-
    Puts symbols on the air. It takes them from the CP Adder, or any others on the same subcarriers, and adds a preamble, a header and pilots for the Synchronizer. There is no error correction: for that, use Packet TX.

    Each frame is one burst, with the tags tx_sob and the length tag on its first sample, and tx_eob on its last. Symbols that do not fill a frame at the end of the stream are not sent.

    Waveform: the ID of a Chirp-IM Waveform block. Only its M, N and CP matter.

    Symbols in a Frame: the same at both ends.

    Pilot Spacing: a pilot comes before each run of this many symbols, from 1 to 64. It must be the same at both ends. Lower it for a channel that changes fast.

    Gain: the symbols are multiplied by it, and the pilots get the same mean power. At 0.5, two chirps peak at about 0.8. DFT-s-OFDM-IM needs about 0.04. The block warns if a sample passes 1.

    Sample Rate: the radio's, in samples a second. The settings in hertz and seconds need it.

    Bandwidth (Hz): the channel's width, the same at both ends. Left alone, the waveform's samples are the radio's.

    Frequency Offset (Hz): the channel's centre minus the radio's. Use it to keep the channel off the radio's DC spike.

    The waveform, the gain and those three can change while running, from the next frame. While they do not fit each other, nothing is sent.

    Length Tag Key: names the tag that holds the burst's length in samples. Empty for no such tag.

    Lead-in (s), Tail (s): zeros before and after each frame, inside its burst, for a radio that is slow to start or holds its last samples back.

    Pad to Multiple: zeros extend each burst to a multiple of this many samples.

    The block turns red, and gives the reason under Settings, if the frame is too long or the channel does not fit the sample rate.

file_format: 1
