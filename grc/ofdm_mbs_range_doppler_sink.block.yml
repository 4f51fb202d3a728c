id: ofdm_mbs_range_doppler_sink
label: MBS Range-Doppler Sink
category: '[OFDM MBS]/Displays'
flags: [python, need_qt_gui]

parameters:
- {id: transmitter, label: Transmitter, dtype: raw, default: None, hide: '${ ''part'' if transmitter == None else ''none'' }'}
- {id: span_db, label: Span (dB), dtype: real, default: '80', hide: part}
- {id: title, label: Title, dtype: string, default: '', hide: part}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {domain: message, id: maps, optional: false}

asserts:
- ${ 0 < span_db <= 127 }

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.range_doppler_sink(
        transmitter=${transmitter},
        span_db=${span_db},
        title=${title},
    )
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}

documentation: |-
  Draws the range-Doppler maps of one Receiver or CFAR Detector, with a ring around each
  detection. Frames that come faster than they are drawn are dropped.

  Transmitter None draws all side by side. The colours reach Span below the highest cell, or
  down to the noise.

file_format: 1
