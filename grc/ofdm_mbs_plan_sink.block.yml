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
  Draws stations and a Localizer's targets from above, with a line for one second of motion. A
  square marks a position that fits as well. Frames that come faster than they are drawn are
  dropped.

  Stations: positions in metres, or a scene, whose true targets are then drawn too.

file_format: 1
