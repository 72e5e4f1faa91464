id: variable_chirpim_waveform
label: Chirp-IM Waveform
category: '[Chirp-IM]'
flags: [show_id, python]

parameters:
-   id: preset
    label: Preset
    dtype: enum
    default: custom
    options: [custom, fastest, fast, paper, long, far, farthest, dense, densest, fast-ce, paper-ce, long-ce, far-ce, farthest-ce]
    option_labels: [Own values, Fastest, Fast, Paper, Long, Far, Farthest, Dense, Densest, Fast CE, Paper CE, Long CE, Far CE, Farthest CE]
-   id: chirp
    label: Chirp
    dtype: enum
    default: linear
    options: [linear, sinusoidal, none, custom]
    option_labels: [Linear, Sinusoidal, None (DFT-s-OFDM-IM), Custom or variable]
    hide: ${ 'none' if preset == 'custom' else 'all' }
-   id: coefficients
    label: Coefficients or Name
    dtype: raw
    default: '[1] * 384'
    hide: ${ 'none' if preset == chirp == 'custom' else 'all' }
-   id: subcarriers
    label: Subcarriers (M)
    dtype: raw
    default: None
    options: [None]
    option_labels: [Auto]
    hide: ${ 'all' if preset != 'custom' else 'part' if subcarriers is None else 'none' }
-   id: deviation
    label: Deviation (D)
    dtype: raw
    default: None
    options: [None]
    option_labels: [Auto]
    hide: ${ 'all' if preset != 'custom' or chirp == 'none' or chirp == 'custom' and not isinstance(coefficients, str) else 'part' if deviation is None else 'none' }
-   id: active
    label: Active Chirps (l)
    dtype: raw
    default: None
    options: [None]
    option_labels: [Auto]
    hide: ${ 'all' if preset != 'custom' else 'part' if active is None else 'none' }
-   id: psk_order
    label: PSK Order (H)
    dtype: int
    default: '4'
    hide: ${ 'none' if preset == 'custom' else 'all' }
-   id: fft_size
    label: FFT Size (N)
    dtype: raw
    default: None
    options: [None]
    option_labels: [Auto]
    hide: ${ 'all' if preset != 'custom' else 'part' if fft_size is None else 'none' }
-   id: cp_length
    label: Prefix Length (CP)
    dtype: raw
    default: None
    options: [None]
    option_labels: [Auto]
    hide: ${ 'all' if preset != 'custom' else 'part' if cp_length is None else 'none' }
-   id: used_by
    label: Used By
    dtype: enum
    options: [name]
    option_labels: [Only blocks that name it]
    hide: ${ 'all' if id in ('waveform', 'wf', 'variable_chirpim_waveform_0') else 'none' }

value: ${ chirpim._check.waveform(vars()) }

templates:
    imports: from gnuradio import chirpim
    var_make: |-
        <%
            # A value on Auto is left out of the call, so that Waveform fits it to the others.
            values = dict(subcarriers=subcarriers, deviation=deviation, active=active,
                          psk_order=psk_order, fft_size=fft_size, cp_length=cp_length)
            given = ''.join(', %s=%s' % (name, value) for name, value in values.items()
                            if value.strip() not in ('', 'None'))
        %>\
        % if preset != 'custom':
        self.${id} = ${id} = chirpim.Waveform.preset('${preset}')
        % else:
        self.${id} = ${id} = chirpim.Waveform(${ coefficients if chirp == 'custom' else repr(str(chirp)) }${given})
        % endif
    callbacks:
    - |-
        <%
            # Quoted keys, since Companion would put "self." before a keyword that names a variable.
            values = dict(chirp=coefficients if chirp == 'custom' else repr(str(chirp)),
                          subcarriers=subcarriers, deviation=deviation, active=active,
                          psk_order=psk_order, fft_size=fft_size, cp_length=cp_length)
            given = ', '.join('%r: %s' % (name, value) for name, value in values.items()
                              if preset == 'custom' and value.strip() not in ('', 'None'))
        %>\
        self.set_${id}(chirpim._companion.next_waveform(self.get_${id}(), {${given}}))

documentation: |-
    The parameters that both ends of a link share. The defaults are the paper's: 20 bits in a symbol of 584 samples.

    It is used by every Chirp-IM block whose Waveform field is Auto, if its ID is waveform, wf or variable_chirpim_waveform_0, in that order of preference. Under any other ID, type that into their Waveform field; Auto is then the paper's waveform.

    A field that names a slider or another variable follows it while the flowgraph runs. The blocks take the new waveform from their next symbol or burst. One whose ports would change size keeps the old waveform, and logs why; so does this block if its fields make no waveform.

    Preset: a ready-made waveform. Each step from Fastest to Farthest trades data rate for reach. Dense and Densest are faster still, and need a strong signal. The packets of a CE preset have a constant envelope, for an amplifier in saturation. The command "chirpim plan" lists them all. Own values shows the fields below. A field on Auto takes the paper's value or, where that cannot work, follows the fields that you set.

    Chirp: how the frequency sweeps during a symbol. None leaves plain DFT-s-OFDM-IM, whose peaks are far higher. Custom or variable shows the next field.

    Coefficients or Name: M shaping coefficients, lowest subcarrier first; or a variable, such as a QT GUI Chooser, that holds 'linear', 'sinusoidal' or 'none'.

    Subcarriers (M): the subcarriers in use, and the number of chirp shifts to choose from. At most N.

    Deviation (D): the width of the sweep, in subcarriers. Less than M.

    Active Chirps (l): the chirps sent at once. More carry more bits, and raise the peak power to about l times the mean.

    PSK Order (H): the phases that a chirp can take. A power of two.

    FFT Size (N): the samples in a symbol, without its prefix. The packet blocks' Bandwidth sets how far apart the subcarriers lie; without it, the sample rate over N does.

    Prefix Length (CP): the samples of cyclic prefix. It should outlast the channel's echoes.

    In expressions, (ID).bits_per_symbol and (ID).symbol_length give the bits and samples of a symbol. Without the brackets, Companion does not update the expression while running.

file_format: 1
