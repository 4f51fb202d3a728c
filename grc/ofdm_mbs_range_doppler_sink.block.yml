id: ofdm_mbs_range_doppler_sink
label: MBS Range-Doppler Sink
category: '[OFDM MBS]/Displays'
flags: [python, need_qt_gui]

parameters:
- {id: transmitter, label: Transmitter, dtype: raw, default: None, hide: '${ ''part'' if transmitter == None else ''none'' }'}
- {id: span_db, label: Span (dB), dtype: real, default: '80', hide: part}
- {id: max_range, label: Max Range (m), dtype: raw, default: None, hide: '${ ''part'' if max_range == None else ''none'' }'}
- {id: max_speed, label: Max Speed (m/s), dtype: raw, default: None, hide: '${ ''part'' if max_speed == None else ''none'' }'}
- {id: title, label: Title, dtype: string, default: '', hide: part}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {domain: message, id: maps, optional: false}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.range_doppler_sink(
        transmitter=${transmitter},
        span_db=${span_db},
        title=${title},
        max_range=${max_range},
        max_speed=${max_speed},
    )
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}
  callbacks:
  - set_transmitter(${transmitter})
  - set_span_db(${span_db})
  - set_max_range(${max_range})
  - set_max_speed(${max_speed})
  - set_title(${title})

documentation: >-
  Draws a station's range-Doppler maps, with a ring around each detection. The line below them
  gives the range, velocity and level under the cursor.


  Ports:

  • maps (in): from one Receiver, Echo Fit or CFAR Detector.


  Fields:

  • Transmitter: the station whose echoes are drawn. None draws a map for each.

  • Span: the colours reach this far below the highest cell, or down to the noise if that is
  higher. From 1 to 127 dB.

  • Max Range: the end of the range axis. None shows the whole map.

  • Max Speed: both ends of the velocity axis. None follows the receiver's speed limit.

  • Title: plain text above the display.

  • GUI Hint: the display's place in the window, as row, column, row span, column span.


  While running:

  Transmitter, Span, Max Range, Max Speed and Title can follow a slider or another variable. A bad
  value is refused with a warning, and the old one stays.

file_format: 1
