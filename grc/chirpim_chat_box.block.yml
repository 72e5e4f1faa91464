id: chirpim_chat_box
label: Chirp-IM Chat Box
category: '[Chirp-IM]/Displays'
flags: [python]

parameters:
-   id: title
    label: Title
    dtype: string
    hide: ${ 'none' if title else 'part' }
-   id: lost_after
    label: Lost After (s)
    dtype: real
    default: '0'
    hide: ${ 'none' if lost_after else 'part' }
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: in
    optional: true
-   domain: message
    id: arrived
    optional: true
    hide: ${ not lost_after }

outputs:
-   domain: message
    id: out
    optional: true

asserts:
- ${ lost_after >= 0 }

templates:
    imports: |-
        from chirpim.blocks import qt as chirpim_qt
        from gnuradio import chirpim
    make: |-
        chirpim_qt.chat_box(${title}, lost_after=${lost_after})
        ${gui_hint() % ('self.%s.widget' % id)}
    callbacks:
    - chirpim._companion.fixed(self.${id}, 'Title', ${title})
    - chirpim._companion.fixed(self.${id}, 'Lost After', ${lost_after})

documentation: |-
    A line to type in, under a log of what was sent and heard. It needs the Generate Option QT GUI.

    out: a PDU for each line, in UTF-8. Wire it to Packet TX or Transceiver.
    in: PDUs to show, with their SNR. Wire "failed" and "dropped" here too, to see packets that could not be read or sent. An AX.25 frame is shown with its call signs. Bytes that are not printable are spelled out.

    Title: shown over the log.

    Lost After (s): for a flowgraph that holds both stations. It adds the port "arrived", for the far receiver's packets, and marks a line that has not come there in this time as lost. 0 is never.

    GUI Hint: its place in the window: row, column, row span, column span.

file_format: 1
