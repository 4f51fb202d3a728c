id: ofdm_mbs_range_profile_sink
label: MBS Range Profile Sink
category: '[OFDM MBS]/Displays'
flags: [python, need_qt_gui]

parameters:
- {id: design, label: Design, dtype: raw, default: design}
- {id: samp_rate, label: Sample Rate (Hz), dtype: raw, default: samp_rate, hide: part}
- {id: transmitters, label: Transmitters, dtype: raw, default: None, hide: part}
- id: from_maps
  label: From Maps
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- {id: span_db, label: Span (dB), dtype: real, default: '80', hide: part}
- {id: max_range, label: Max Range, dtype: raw, default: None, hide: '${ ''part'' if max_range == None else ''none'' }'}
- {id: title, label: Title, dtype: string, default: Range profiles, hide: part}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {label: tx, domain: stream, dtype: complex, vlen: '${ 1 if from_maps else getattr(getattr(design, ''spec'', 0), ''guard_len'', 288 if design == ''nr100'' else 32) + 1 }', multiplicity: '${ 1 if from_maps else transmitters or getattr(getattr(design, ''spec'', 0), ''stations'', 3) }', hide: '${ from_maps }'}
- {domain: message, id: maps, optional: true, hide: '${ not from_maps }'}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.range_profile_sink(
        design=${design},
        samp_rate=${samp_rate},
        transmitters=${transmitters},
        from_maps=${from_maps},
        span_db=${span_db},
        title=${title},
        max_range=${max_range},
    )
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}
  callbacks:
  - set_span_db(${span_db})
  - set_max_range(${max_range})
  - set_title(${title})

documentation: >-
  Draws a range profile for each transmitter, in dB against the highest bin. The line below gives
  the range and level of the curve nearest to the cursor.


  Ports:

  • tx (in): a Mismatched Filter's outputs.

  • maps (in): a Receiver's, with From Maps.


  Fields:

  • Design: an MBS Design's ID, or a preset's name in quotes.

  • Sample Rate: puts a Mismatched Filter's profiles in metres. With None they are in samples.

  • Transmitters: the number of curves and of stream inputs. None takes all of the design's
  stations.

  • From Maps: takes maps in place of streams, and draws the highest cell at each range.

  • Span: the height of the plot, from 1 to 300 dB.

  • Max Range: the end of the horizontal axis, in its unit. None shows the whole profile.

  • Title: plain text above the display.

  • GUI Hint: the display's place in the window, as row, column, row span, column span.


  While running:

  Span, Max Range and Title can follow a slider or another variable. A bad value is refused with a
  warning, and the old one stays.

file_format: 1
