id: chirpim_ccdf_plot
label: Chirp-IM PMEPR CCDF
category: '[Chirp-IM]/Displays'
flags: [python]

parameters:
-   id: wf
    label: Waveform
    dtype: raw
    default: &auto 'chirpim._companion.first_waveform(lambda: waveform, lambda: wf, lambda: variable_chirpim_waveform_0)'
    options: [*auto]
    option_labels: [Auto]
-   id: labels
    label: Labels
    dtype: raw
    default: "['Signal']"
-   id: symbols
    label: Symbols
    dtype: int
    default: '3000'
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ len(labels) }

asserts:
- ${ isinstance(wf, chirpim.Waveform) }
- ${ isinstance(labels, (list, tuple)) and 1 <= len(labels) <= 5 }
- ${ 1 <= symbols <= 1000000 }

templates:
    imports: |-
        from chirpim.blocks import qt as chirpim_qt
        from gnuradio import chirpim
    make: |-
        chirpim_qt.ccdf_plot(${wf}, ${labels}, ${symbols})
        ${gui_hint() % ('self.%s.widget' % id)}
    callbacks:
    - set_waveform(${wf})
    - chirpim._companion.fixed(self.${id}, 'Labels', ${labels})
    - chirpim._companion.fixed(self.${id}, 'Symbols', ${symbols})

documentation: |-
    Draws the share of symbols whose peak-to-mean envelope power ratio (PMEPR) lies above each level. Each input is a stream of symbols with their prefixes, as from Modulator, and must start on a symbol's first sample. It needs the Generate Option QT GUI.

    Waveform: the ID of a Chirp-IM Waveform block. It gives the symbols' length.

    Labels: a list of one to five names. Each adds an input and a curve.

    Symbols: the curve, and the mean power, are those of the latest so many. Silent symbols are left out.

    GUI Hint: its place in the window: row, column, row span, column span.

file_format: 1
