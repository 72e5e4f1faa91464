id: chirpim_air_radio
label: Chirp-IM Simulated Radio
category: '[Chirp-IM]/Packets'
flags: [python, throttle]

parameters:
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: port
    label: Port
    dtype: int
    default: '7000'
-   id: frequency
    label: Frequency
    dtype: raw
    default: None
    hide: part
-   id: tx_gain
    label: TX Gain
    dtype: real
    default: '0'
    hide: part
-   id: rx_gain
    label: RX Gain
    dtype: real
    default: '0'
    hide: part
-   id: antennas
    label: Antennas
    dtype: int
    default: '1'
    options: ['1', '2', '3', '4']
    hide: ${ 'part' if antennas == 1 else 'none' }

inputs:
-   domain: stream
    dtype: complex
    label: tx

outputs:
-   domain: stream
    dtype: complex
    label: rx
    multiplicity: ${ antennas }

asserts:
- ${ 1e3 <= sample_rate <= 20e6 }
- ${ 0 < port < 65536 }
- ${ 1 <= antennas <= 4 }

templates:
    imports: from gnuradio import chirpim
    make: |-
        chirpim.air_radio(${sample_rate}, ${port}, frequency=${frequency},
            tx_gain=${tx_gain}, rx_gain=${rx_gain}, antennas=${antennas})
    callbacks:
    - chirpim._companion.fixed(self.${id}, 'Sample Rate', ${sample_rate})
    - chirpim._companion.fixed(self.${id}, 'Port', ${port})
    - chirpim._companion.fixed(self.${id}, 'Frequency', ${frequency})
    - chirpim._companion.fixed(self.${id}, 'TX Gain', ${tx_gain})
    - chirpim._companion.fixed(self.${id}, 'RX Gain', ${rx_gain})
    - chirpim._companion.fixed(self.${id}, 'Antennas', ${antennas})

documentation: |-
    A radio on the simulated band of the command "chirpim air", which must be running first. The input is sent. The output is what this station hears, in real time: noise and the other stations, or only itself while it sends.

    Sample Rate: every station on a band must use the same.

    Port: that of "chirpim air", on 127.0.0.1.

    Frequency: in Hz. With None, the radio is in tune with every other.

    TX Gain, RX Gain: in dB. With 0, stations hear each other at the SNR given to "chirpim air".

    Antennas: each has an output, with noise and fading of its own.

file_format: 1
