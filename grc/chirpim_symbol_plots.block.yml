id: chirpim_symbol_plots
label: Chirp-IM Symbol Plots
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
-   domain: stream
    dtype: complex

asserts:
- ${ isinstance(wf, chirpim.Waveform) }

templates:
    imports: |-
        from chirpim.blocks import qt as chirpim_qt
        from gnuradio import chirpim
    make: |-
        chirpim_qt.symbol_plots(${wf})
        ${gui_hint() % ('self.%s.widget' % id)}
    callbacks:
    - set_waveform(${wf})

documentation: |-
    Once a second, draws a symbol from Modulator: its frequency against time, its envelope beside that of DFT-s-OFDM-IM with the same bits, and the bits as the detector reads them. The input must start on a symbol's first sample, and have a mean power of 1. It needs the Generate Option QT GUI.

    The third plot takes the sum and the difference of two neighbouring chirps, and adds the autocorrelations of their spectra. For a Golay pair that is zero at every lag but 0.

    Waveform: the modulator's.

    GUI Hint: its place in the window: row, column, row span, column span.

file_format: 1
