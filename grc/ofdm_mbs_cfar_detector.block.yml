id: ofdm_mbs_cfar_detector
label: MBS CFAR Detector
category: '[OFDM MBS]/Receive'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: '''testbed'''}
- {id: station, label: Station, dtype: int, default: '0'}
- {id: pfa, label: False Alarms per Cell, dtype: real, default: 1e-8}
- id: method
  label: CFAR
  dtype: enum
  default: '''os'''
  options: ['''os''', '''ca''']
  option_labels: [Ordered statistic, Cell averaging]
  hide: part
- {id: training, label: Training Cells, dtype: raw, default: '64', hide: part}
- {id: sidelobe_floor_db, label: Sidelobe Floor (dB), dtype: real, default: '-52', hide: part}
- id: deskew
  label: De-skew
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- {id: transmitters, label: Transmitters, dtype: int, default: '3', hide: part}

inputs:
- {label: map, domain: stream, dtype: complex, vlen: '${ getattr(getattr(design, ''spec'', 0), ''guard_len'', 288 if design == ''nr100'' else 32) + 1 }', multiplicity: '${ transmitters }'}

outputs:
- {domain: message, id: reports, optional: true}
- {domain: message, id: maps, optional: true}

asserts:
- ${ 0 <= station < getattr(getattr(design, 'spec', 0), 'stations', 64) }
- ${ 0 < pfa <= 0.1 }
- ${ 8 <= training <= 1024 }
- ${ 1 <= transmitters <= getattr(getattr(design, 'spec', 0), 'stations', 64) }

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.cfar_detector(
        design=${design},
        station=${station},
        pfa=${pfa},
        method=${method},
        training=${training},
        sidelobe_floor_db=${sidelobe_floor_db},
        deskew=${deskew},
        transmitters=${transmitters},
    )

documentation: |-
  Finds one detection for each echo, refined between the bins. Echoes closer than a mainlobe
  merge; Doppler Transform and Echo Fit separate them.

  Inputs: a Range-Doppler block's outputs. Outputs: reports, one JSON PDU for each interval;
  maps, for a display.

  Design: the design variable's ID, or a preset's name in quotes. Station is the receiving one.
  The known sidelobes of stronger echoes are not reported, nor is anything further than Sidelobe
  Floor below an echo of the same Doppler. Set De-skew as in the filter.

file_format: 1
