id: ofdm_mbs_link_sink
label: MBS Link Sink
category: '[OFDM MBS]/Displays'
flags: [python, need_qt_gui]

parameters:
- {id: max_amplitude, label: Max Amplitude, dtype: real, default: '1.5', hide: part}
- {id: title, label: Title, dtype: string, default: Data link, hide: part}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {domain: message, id: points, optional: false}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.link_sink(
        title=${title},
        max_amplitude=${max_amplitude},
    )
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}
  callbacks:
  - set_title(${title})
  - set_max_amplitude(${max_amplitude})

documentation: >-
  Draws a data link's constellation after equalising. The line below counts good packets, bad ones
  whose CRC failed, and lost ones that are missing between good ones. It ends in the latest
  packet's SNR per carrier.


  Ports:

  • points (in): from a Packet Decoder.


  Fields:

  • Max Amplitude: both ends of the axes. The points that were sent have a mean power of 1.

  • Title: plain text above the display.

  • GUI Hint: the display's place in the window, as row, column, row span, column span.


  While running:

  Max Amplitude and Title can follow a slider or another variable. A bad value is refused with a
  warning, and the old one stays.

file_format: 1
