id: ofdm_mbs_health_sink
label: MBS Health Sink
category: '[OFDM MBS]/Displays'
flags: [python, need_qt_gui]

parameters:
- {id: title, label: Title, dtype: string, default: Health, hide: part}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {domain: message, id: reports, optional: false}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.health_sink(
        title=${title},
    )
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}
  callbacks:
  - set_title(${title})

documentation: >-
  Shows a column for each station: its state, its levels, its own pulse's delay and the stations
  that it hears. Below are the latest repairs, and each warning so far with its cure.


  A state is good, repaired, warning, not trusted (its detections are left out), silent (the
  others report and it does not) or not checked (its Repair Samples is off).


  Ports:

  • reports (in): from any number of Receivers; or else a Localizer's targets or a Tracker's
  tracks, which add what only the stations' positions can tell.


  Fields:

  • Title: plain text above the display.

  • GUI Hint: the display's place in the window, as row, column, row span, column span.


  While running:

  Title can follow a slider or another variable. A bad value is refused with a warning, and the
  old one stays.

file_format: 1
