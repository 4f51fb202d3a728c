id: ofdm_mbs_localizer
label: MBS Localizer
category: '[OFDM MBS]/Receive'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: design}
- {id: stations, label: Stations, dtype: raw, default: '[(0, 0), (120, 0), (50, 130)]'}
- {id: latency, label: Latency (s), dtype: raw, default: '1.0', hide: part}
- id: shared_clock
  label: Shared Clock
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- id: show
  label: Print
  dtype: enum
  default: '''off'''
  options: ['''off''', '''table''', '''json''']
  option_labels: ['Off', Table, JSON]

inputs:
- {domain: message, id: reports, optional: false}

outputs:
- {domain: message, id: targets, optional: true}
- {domain: message, id: status, optional: true}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.localizer(
        design=${design},
        stations=${stations},
        latency=${latency},
        shared_clock=${shared_clock},
        show=${show},
    )

documentation: >-
  Joins the stations' delays and Dopplers into positions and velocities. It drops the reports of a
  receiver that does not match the others, and says why.


  Ports:

  • reports (in): from any number of Receivers, or a Report Source.

  • targets (out): one JSON PDU for each interval, for a Tracker or a Plan Sink.

  • status (out): counts accepted and dropped reports.


  Fields:

  • Design: an MBS Design's ID, or a preset's name in quotes.

  • Stations: an MBS Scene's ID, a scene file's name in quotes, or positions in metres, in 2D or
  3D. A scene, or mbs.Site(None, None, [...], heights=(0, 3), area=[...]), also bounds where
  targets can be.

  • Latency: how long an interval waits for a silent station. None waits for ever, which suits
  simulations and recordings.

  • Shared Clock: without one, each pair's offsets are tracked from its direct path.

  • Print: writes each interval to the console.

file_format: 1
