id: chirpim_radio
label: Chirp-IM Radio
category: '[Chirp-IM]/Packets'
flags: [python, throttle]

parameters:
-   id: device
    label: Device
    dtype: string
    default: pluto
-   id: direction
    label: Direction
    dtype: enum
    default: both
    options: [both, receive, send]
    option_labels: [Both, Receive, Send]
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: frequency
    label: Frequency
    dtype: real
    default: freq
-   id: rx_gain
    label: RX Gain
    dtype: raw
    default: None
    hide: ${ 'all' if direction == 'send' else 'none' }
-   id: tx_gain
    label: TX Gain
    dtype: raw
    default: None
    hide: ${ 'all' if direction == 'receive' else 'none' }
-   id: rx_antenna
    label: RX Antenna
    dtype: string
    default: ''
    hide: ${ 'all' if direction == 'send' else 'part' }
-   id: tx_antenna
    label: TX Antenna
    dtype: string
    default: ''
    hide: ${ 'all' if direction == 'receive' else 'part' }
-   id: antennas
    label: Antennas
    dtype: int
    default: '1'
    options: ['1', '2', '3', '4']
    hide: ${ 'all' if direction == 'send' else 'part' if antennas == 1 else 'none' }
-   id: exit_on_failure
    label: Exit on Failure
    dtype: bool
    default: 'True'
    hide: part

inputs:
-   domain: stream
    dtype: complex
    label: tx
    hide: ${ direction == 'receive' }

outputs:
-   domain: stream
    dtype: complex
    label: rx
    multiplicity: ${ antennas }
    hide: ${ direction == 'send' }

asserts:
- ${ sample_rate > 0 }
- ${ 1 <= antennas <= 4 }

templates:
    imports: from gnuradio import chirpim
    make: |-
        chirpim.radio(${device}, ${sample_rate}, ${frequency}, direction="${direction}",
            rx_gain=${rx_gain}, tx_gain=${tx_gain}, rx_antenna=${rx_antenna}, tx_antenna=${tx_antenna},
            antennas=${antennas}, exit_on_failure=${exit_on_failure})
    callbacks:
    - set_frequency(${frequency})
    - set_sample_rate(${sample_rate})
    - set_rx_gain(${rx_gain})
    - set_tx_gain(${tx_gain})
    - chirpim._companion.fixed(self.${id}, 'Device', ${device})
    - chirpim._companion.fixed(self.${id}, 'RX Antenna', ${rx_antenna})
    - chirpim._companion.fixed(self.${id}, 'TX Antenna', ${tx_antenna})
    - chirpim._companion.fixed(self.${id}, 'Antennas', ${antennas})
    - chirpim._companion.fixed(self.${id}, 'Exit on Failure', ${exit_on_failure})

documentation: |-
    A USRP, PlutoSDR or SoapySDR radio. The input is sent, and the output is heard. It sends only on settings that the radio has confirmed, and turns the transmitter down however the flowgraph ends. It adds whatever zeros the driver needs, so leave Packet TX's padding and idle fill off.

    Device: usrp, pluto or soapy, and after a colon an address, as in usrp:serial=30AD2C5, pluto:ip:192.168.2.1 or soapy:hackrf.

    Direction: a radio that both sends and receives needs one block, not two.

    Sample Rate: it can change while running. A burst of Packet TX that was made for another rate, or before a retune, is not sent; nor is one with a tx_freq or tx_command tag. The console says why.

    Frequency: the radio's own centre, in Hz. If the radio refuses a new rate, frequency or gain, the console says why, and the radio is off until it takes one. Every change interrupts the streams.

    RX Gain, TX Gain: in dB; a Pluto sends with -89.75 to 0. None is midway for receiving and low for sending.

    RX Antenna, TX Antenna: by the driver's name. If empty, a USRP uses RX2 and TX/RX.

    Antennas: how many of the radio's receivers listen, all set alike. Each has an output, for an input of Packet RX. A B210 has two, and so has a Pluto of revision C in its 2r2t mode. Only the first transmitter sends.

    Exit on Failure: if the radio cannot be opened or is lost, print why and end the program with status 1. Otherwise the first raises an exception, and the second ends the streams.

file_format: 1
