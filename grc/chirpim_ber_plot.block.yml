id: chirpim_ber_plot
label: Chirp-IM BER Plot
category: '[Chirp-IM]/Displays'
flags: [python]

parameters:
-   id: wf
    label: Waveform
    dtype: raw
    default: &auto 'chirpim._companion.first_waveform(lambda: waveform, lambda: wf, lambda: variable_chirpim_waveform_0)'
    options: [*auto]
    option_labels: [Auto]
-   id: sweep
    label: Sweep (dB)
    dtype: raw
    default: '[]'
    options: ['[]']
    option_labels: [As measured]
-   id: label
    label: Label
    dtype: string
    default: Measured
    hide: part
-   id: scheme
    label: Scheme
    dtype: raw
    default: None
    options: [None, "'ofdm-im'", "'rm'"]
    option_labels: [The waveform's, OFDM-IM, Reed-Muller]
    hide: ${ 'part' if scheme is None else 'none' }
-   id: detector
    label: Detector
    dtype: raw
    default: "'mmse'"
    options: ["'mmse'", "'ml'"]
    option_labels: [MMSE, ML]
-   id: profile
    label: Profile
    dtype: raw
    default: "'awgn'"
    options: ["'awgn'", "'flat'", "'epa'", "'eva'", "'etu'"]
    option_labels: [No fading, Flat Rayleigh, EPA, EVA, ETU]
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: 30.72e6
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: report

outputs:
-   domain: message
    id: ebn0_db
    optional: true

asserts:
- ${ isinstance(wf, chirpim.Waveform) }
- ${ all(abs(level) <= 200 for level in sweep) }
- ${ detector in ('mmse', 'ml') }
- ${ profile in ('awgn', 'flat', 'epa', 'eva', 'etu') }

templates:
    imports: |-
        from chirpim.blocks import qt as chirpim_qt
        from gnuradio import chirpim
    make: |-
        chirpim_qt.ber_plot(${wf}, ${sweep}, label=${label}, scheme=${scheme},
            detector=${detector}, profile=${profile}, sample_rate=${sample_rate})
        ${gui_hint() % ('self.%s.widget' % id)}
    callbacks:
    - set_waveform(${wf})
    - set_label(${label})
    - set_scheme(${scheme})
    - set_detector(${detector})
    - set_profile(${profile})
    - set_sample_rate(${sample_rate})
    - chirpim._companion.fixed(self.${id}, 'Sweep', ${sweep})

documentation: |-
    Adds up the reports of a BER Meter, and draws the bit error rate against Eb/N0. A dashed line is the reference: the simulator, which knows the timing and the channel, run at the same levels. A point appears with its first error. Missed frames are counted in the legend, and are not in the rate. It needs the Generate Option QT GUI.

    Waveform: the ID of a Chirp-IM Waveform block.

    Sweep (dB): a list of Eb/N0, such as range(8). Wire the port "ebn0_db" to a Chirp-IM Channel, and it is stepped through them again and again. With an empty list, each frame counts at the Eb/N0 that the synchroniser measured, as behind a radio.

    Label: the curve's name. When it or the reference changes, another curve starts; the latest five stay. So put into the label whatever a control changes.

    Scheme, Detector, Profile, Sample Rate: the reference's. MMSE is the paper's receiver: MMSE Equalizer and Index Detector.

    GUI Hint: its place in the window: row, column, row span, column span.

file_format: 1
