id: chirpim_burst_waterfall
label: Chirp-IM Burst Waterfall
category: '[Chirp-IM]/Displays'
flags: [python]

parameters:
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: frequency
    label: Centre Frequency (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if frequency else 'part' }
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: stream
    dtype: complex

asserts:
- ${ 0 < sample_rate < float('inf') }

templates:
    imports: |-
        from chirpim.blocks import qt as chirpim_qt
        from gnuradio import chirpim
    make: |-
        chirpim_qt.burst_waterfall(${sample_rate}, ${frequency})
        ${gui_hint() % ('self.%s.widget' % id)}
    callbacks:
    - set_frequency(${frequency})
    - chirpim._companion.fixed(self.${id}, 'Sample Rate', ${sample_rate})

documentation: |-
    A waterfall that misses no burst. Each row is the highest power at each frequency within 50 ms. The colours are decibels over the noise floor, which it finds for itself at any gain. It needs the Generate Option QT GUI.

    Sample Rate: the radio's. It cannot change while running.

    Centre Frequency (Hz): the radio's, for the axis.

    GUI Hint: its place in the window: row, column, row span, column span.

file_format: 1
