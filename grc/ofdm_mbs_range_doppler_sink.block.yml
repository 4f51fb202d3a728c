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

asserts:
- ${ transmitter is None or transmitter >= 0 }
- ${ max_range is None or max_range > 0 }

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
  Draws the range-Doppler maps of one Receiver, Echo Fit or CFAR Detector, with a ring around each
  detection. The line below them gives the range, velocity and level under the cursor.


  Ports:

  • maps (in): from a Receiver, an Echo Fit or a CFAR Detector.


  Fields:

  • Transmitter: the station whose echoes are drawn. None draws a map for each.

  • Span: the colours reach this far below the highest cell, or down to the noise if that is
  higher. From 1 to 127 dB.

  • Max Range: the end of the range axis. None shows the whole map.

  • Max Speed: both ends of the velocity axis. None follows the receiver's speed limit.

  • Title: plain text above the maps.

  • GUI Hint: the display's place in the window, as row, column, row span, column span.


  An underlined field follows its variable while the flowgraph runs.

file_format: 1
