id: ofdm_mbs_tracker
label: MBS Tracker
category: '[OFDM MBS]/Receive'
flags: [python]

parameters:
- {id: stations, label: Stations, dtype: raw, default: '[(0, 0), (120, 0), (50, 130)]'}
- {id: acceleration, label: Acceleration (m/s^2), dtype: real, default: '4', hide: part}
- {id: coast_s, label: Coasting (s), dtype: real, default: '1', hide: part}
- id: show
  label: Print
  dtype: enum
  default: '''off'''
  options: ['''off''', '''table''', '''json''']
  option_labels: ['Off', Table, JSON]

inputs:
- {domain: message, id: targets, optional: false}

outputs:
- {domain: message, id: tracks, optional: true}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.tracker(
        stations=${stations},
        acceleration=${acceleration},
        coast_s=${coast_s},
        show=${show},
    )

documentation: >-
  Follows moving targets from interval to interval, and gives each a number that it keeps. It works
  on the Receivers' maps, so give those a Max Speed; without the maps it holds cars, but few people.


  Ports:

  • targets (in): from a Localizer.

  • tracks (out): the same JSON PDUs with their tracks added, for a Plan Sink.


  Fields:

  • Stations: the same as the Localizer's. Give a scene, so that its walls are used.

  • Acceleration: what vehicles commonly reach; walkers get 0.3 of it. More follows turns better, and is noisier.

  • Coasting: a track outlasts its echoes by this, and by four times this if it has stopped.

  • Print: writes each interval to the console.

file_format: 1
