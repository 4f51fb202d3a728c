id: ofdm_mbs_range_profile_sink
label: MBS Range Profile Sink
category: '[OFDM MBS]/Displays'
flags: [python, need_qt_gui]

parameters:
- {id: design, label: Design, dtype: raw, default: '''testbed'''}
- {id: samp_rate, label: Sample Rate (Hz), dtype: raw, default: 20e6, hide: part}
- {id: transmitters, label: Transmitters, dtype: int, default: '3', hide: part}
- id: from_maps
  label: From Maps
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- {id: span_db, label: Span (dB), dtype: real, default: '80', hide: part}
- {id: title, label: Title, dtype: string, default: Range profiles, hide: part}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {label: tx, domain: stream, dtype: complex, vlen: '${ getattr(getattr(design, ''spec'', 0), ''guard_len'', 288 if design == ''nr100'' else 32) + 1 }', multiplicity: '${ 1 if from_maps else transmitters }', hide: '${ from_maps }'}
- {domain: message, id: maps, optional: true, hide: '${ not from_maps }'}

asserts:
- ${ samp_rate is None or samp_rate > 0 }
- ${ 1 <= transmitters <= getattr(getattr(design, 'spec', 0), 'stations', 64) }
- ${ 0 < span_db <= 127 }

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.range_profile_sink(
        design=${design},
        samp_rate=${samp_rate},
        transmitters=${transmitters},
        from_maps=${from_maps},
        span_db=${span_db},
        title=${title},
    )
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}

documentation: |-
  Draws a range profile for each transmitter, in dB against the highest bin. Frames that come
  faster than they are drawn are dropped.

  Inputs: a Mismatched Filter's outputs; or, with From Maps, a Receiver's maps, of which the
  highest cell at each range is drawn.

  Design: the design variable's ID, or a preset's name in quotes. With Sample Rate None the axis
  is in samples.

file_format: 1
