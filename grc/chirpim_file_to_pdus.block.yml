id: chirpim_file_to_pdus
label: Chirp-IM File to PDUs
category: '[Chirp-IM]/Files and Streams'
flags: [python]

parameters:
-   id: path
    label: File
    dtype: file_open
-   id: chunk_size
    label: Chunk Size
    dtype: int
    default: '1024'
-   id: repeat
    label: Copies
    dtype: int
    default: '1'
-   id: repair
    label: Repair Share
    dtype: real
    default: '0'

outputs:
-   domain: message
    id: out

asserts:
- ${ len(path) > 0 }
- ${ 1 <= chunk_size <= 4075 }
- ${ repeat >= 0 }
- ${ 0 <= repair <= 10 }

templates:
    imports: from gnuradio import chirpim
    make: chirpim.file_to_pdus(${path}, chunk_size=${chunk_size}, repeat=${repeat}, repair=${repair})
    callbacks:
    - chirpim._companion.fixed(self.${id}, 'File', ${path})
    - chirpim._companion.fixed(self.${id}, 'Chunk Size', ${chunk_size})
    - chirpim._companion.fixed(self.${id}, 'Copies', ${repeat})
    - chirpim._companion.fixed(self.${id}, 'Repair Share', ${repair})

documentation: |-
    Sends a file of up to 1 GiB as numbered packets with a checksum. PDUs to File, or "chirpim rx -o", rebuilds it.

    Wire it straight to Packet TX or Transceiver: it then goes only as fast as they send, and nothing is dropped. When all is sent it ends, and so does Packet TX; a Transceiver runs on.

    File: read once, before the flowgraph starts.

    Chunk Size: the bytes in each packet, from 1 to 4075. Smaller packets are lost less often in fading or interference; larger ones spend less time on headers.

    Copies: how often the file is sent; 0 is for ever. The copies fill each other's gaps.

    Repair Share: the repair packets in each copy, as a share of the file's own, from 0 to 10. Nothing is acknowledged, so add some on a link that loses packets: 0.5 is half as many again, and suits a loss of 20%. Each copy has fresh ones.

file_format: 1
