id: chirpim_pdus_to_file
label: Chirp-IM PDUs to File
category: '[Chirp-IM]/Files and Streams'
flags: [python]

parameters:
-   id: path
    label: File
    dtype: file_save

inputs:
-   domain: message
    id: in

asserts:
- ${ len(path) > 0 }

templates:
    imports: from gnuradio import chirpim
    make: chirpim.pdus_to_file(${path})
    callbacks:
    - chirpim._companion.fixed(self.${id}, 'File', ${path})

documentation: |-
    Writes what File to PDUs, Stream to PDUs or "chirpim tx" sent, the moment that all of it has arrived and matches its checksum. Wire it to the port "out" of Packet RX or Transceiver. Other packets are ignored.

    If the flowgraph stops first, nothing is written, and the log names the missing bytes. A Function Probe of "status" shows how far a file has come.

    File: where the first file goes. It takes the place of an existing one only when it is whole. Later files get free names beside it: notes-2.txt, notes-3.txt and so on.

file_format: 1
