id: chirpim_stream_to_pdus
label: Chirp-IM Stream to PDUs
category: '[Chirp-IM]/Files and Streams'
flags: [python]

parameters:
-   id: chunk_size
    label: Chunk Size
    dtype: int
    default: '1024'

inputs:
-   domain: stream
    dtype: byte

outputs:
-   domain: message
    id: out

asserts:
- ${ 1 <= chunk_size <= 4075 }

templates:
    imports: from gnuradio import chirpim
    make: chirpim.stream_to_pdus(chunk_size=${chunk_size})
    callbacks:
    - chirpim._companion.fixed(self.${id}, 'Chunk Size', ${chunk_size})

documentation: |-
    Sends a byte stream of any length as numbered packets. PDUs to Stream gives the bytes back as they arrive; PDUs to File and "chirpim rx -o" write them once the stream has ended.

    Wire it straight to Packet TX or Transceiver: it then reads only as fast as they send, and needs no Throttle. Whenever the transmitter is idle, it sends the bytes that it has, however few. When the stream ends, so does Packet TX, after its last burst.

    Chunk Size: the most bytes in a packet, from 1 to 4075. Smaller packets are lost less often in fading or interference; larger ones spend less time on headers.

file_format: 1
