id: ofdm_mbs_localizer
label: MBS Localizer
category: '[OFDM MBS]/Receive'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: '''testbed'''}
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

asserts:
- ${ latency is None or latency > 0 }

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.localizer(
        design=${design},
        stations=${stations},
        latency=${latency},
        shared_clock=${shared_clock},
        show=${show},
    )

documentation: |-
  Joins the stations' delays and Dopplers into positions and velocities.

  Input: the reports of any number of Receivers, or of a Report Source. Outputs: targets, one
  JSON PDU for each interval; status, which counts accepted and dropped reports.

  Design: the design variable's ID, or a preset's name in quotes. Stations: positions in metres,
  in 2D or 3D; or a scene file's name in quotes; or mbs.Site(None, None, [...], heights=(0, 3),
  area=[...]), which also bounds where targets can be. An interval waits Latency seconds for a
  silent station; None waits for ever. Without a Shared Clock, each pair's offsets are tracked from
  its direct path.

file_format: 1
