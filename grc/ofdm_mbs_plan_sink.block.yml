id: ofdm_mbs_plan_sink
label: MBS Plan Sink
category: '[OFDM MBS]/Displays'
flags: [python, need_qt_gui]

parameters:
- {id: stations, label: Stations, dtype: raw, default: '[(0, 0), (120, 0), (50, 130)]'}
- {id: title, label: Title, dtype: string, default: Plan, hide: part}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {domain: message, id: targets, optional: false}

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.plan_sink(
        stations=${stations},
        title=${title},
    )
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}

documentation: |-
  Draws the stations from above, with a Tracker's tracks or a Localizer's targets. A track has its
  number, its trail, a line for one second of motion and an ellipse of 95 %; one that flies has its
  height. A square marks a position that fits as well. Frames that come faster than they are drawn
  are dropped.

  Stations: positions in metres; or a site, whose area is then drawn too; or a scene, with its
  walls and its true targets.

file_format: 1
