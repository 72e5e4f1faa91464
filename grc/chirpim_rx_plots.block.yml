id: chirpim_rx_plots
label: Chirp-IM RX Plots
category: '[Chirp-IM]/Displays'
flags: [python]

parameters:
-   id: wf
    label: Waveform
    dtype: raw
    default: &auto 'chirpim._companion.first_waveform(lambda: waveform, lambda: wf, lambda: variable_chirpim_waveform_0)'
    options: [*auto]
    option_labels: [Auto]
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: detector
    optional: true
-   domain: message
    id: channel
    optional: true

asserts:
- ${ isinstance(wf, chirpim.Waveform) }

templates:
    imports: |-
        from chirpim.blocks import qt as chirpim_qt
        from gnuradio import chirpim
    make: |-
        chirpim_qt.rx_plots(${wf})
        ${gui_hint() % ('self.%s.widget' % id)}
    callbacks:
    - set_waveform(${wf})

documentation: |-
    Draws the detector's output and the channel's gain. Wire each port to that of the same name on Packet RX. It needs the Generate Option QT GUI.

    Waveform: the receiver's.

    GUI Hint: its place in the window: row, column, row span, column span.

file_format: 1
