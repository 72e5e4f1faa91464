id: chirpim_packet_rx
label: Chirp-IM Packet RX
category: '[Chirp-IM]/Packets'
flags: [python]

parameters:
-   id: wf
    label: Waveform
    dtype: raw
    default: chirpim.Waveform()
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate

inputs:
-   domain: stream
    dtype: complex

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

asserts:
- ${ isinstance(wf, chirpim.Waveform) }
- ${ 0 < sample_rate < float('inf') }

templates:
    imports: from gnuradio import chirpim
    make: chirpim.packet_rx(${wf}, ${sample_rate})

documentation: |-
    Finds the bursts of Packet TX in a sample stream, at any level, and corrects their timing, frequency, clock and channel.

    out: a PDU (u8vector) for each packet that passed its CRC. Its metadata holds snr_db, level_db, cfo_hz, clock_ppm, start, fec, corrected_symbols and, if the source tags its time, rx_time.

    failed: an empty PDU for each frame that was found but not decoded, with a "reason" in its metadata.

    The other ports are for displays, and cost nothing when left open.
    detector: M floats, the detector's output over the chirp indices, for a QT GUI Time Sink of type Float Message.
    channel: M complex values, the estimated frequency response, for one of type Complex Message.
    counters: two floats, the packets and the failures so far, for a QT GUI Number Sink by way of PDU to Tagged Stream and Deinterleave.

    Waveform: the ID of a Chirp-IM Waveform block. The default is the paper's setting.

    Sample Rate: in samples a second. It scales cfo_hz and rx_time, and is fixed when the flowgraph starts.

file_format: 1
