id: chirpim_pdus_to_stream
label: Chirp-IM PDUs to Stream
category: '[Chirp-IM]/Files and Streams'
flags: [python]

inputs:
-   domain: message
    id: in

outputs:
-   domain: stream
    dtype: byte

templates:
    imports: from gnuradio import chirpim
    make: chirpim.pdus_to_stream()

documentation: |-
    Gives the bytes that Stream to PDUs or File to PDUs sent, as they arrive. Wire it to the port "out" of Packet RX or Transceiver. Other packets are ignored.

    Nothing is sent again, so the bytes of a lost packet are left out. The loss is logged, and the next byte has the tag "lost_bytes", with their number. To get all of a file or nothing, use PDUs to File.

    It follows one sender at a time.

file_format: 1
