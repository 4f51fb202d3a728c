id: ofdm_mbs_plan_sink
label: MBS Plan Sink
category: '[OFDM MBS]/Displays'
flags: [python, need_qt_gui]

parameters:
- {id: stations, label: Stations, dtype: raw, default: '[(0, 0), (120, 0), (50, 130)]'}
- {id: span_m, label: Span (m), dtype: raw, default: None, hide: '${ ''part'' if span_m == None else ''none'' }'}
- {id: title, label: Title, dtype: string, default: Plan, hide: part}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {domain: message, id: targets, optional: false}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.plan_sink(
        stations=${stations},
        title=${title},
        span_m=${span_m},
    )
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}
  callbacks:
  - set_stations(${stations})
  - set_span_m(${span_m})
  - set_title(${title})

documentation: >-
  Draws the stations from above, with what they have found. A track has its number, its trail, a
  line for one second of motion and an ellipse of 95 %; one that flies has its height. A square
  marks a position that fits as well. The line below gives the time, or the place under the
  cursor.


  Ports:

  • targets (in): a Tracker's tracks or a Localizer's targets.


  Fields:

  • Stations: positions in metres; or a site, whose area is then drawn too; or an MBS Scene's ID,
  for its walls and its true targets.

  • Span: the view holds a square this wide around the stations' middle. With None it grows to
  hold all that was seen.

  • Title: plain text above the display.

  • GUI Hint: the display's place in the window, as row, column, row span, column span.


  While running:

  Stations, Span and Title can follow a slider or another variable. A bad value is refused with a
  warning, and the old one stays.

file_format: 1
