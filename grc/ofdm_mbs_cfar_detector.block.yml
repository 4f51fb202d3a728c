id: ofdm_mbs_cfar_detector
label: MBS CFAR Detector
category: '[OFDM MBS]/Receive'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: design}
- {id: station, label: Station, dtype: int, default: '0'}
- {id: pfa, label: False Alarms per Cell, dtype: real, default: 1e-8}
- id: method
  label: CFAR
  dtype: raw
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

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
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
  callbacks:
  - set_pfa(${pfa})
  - set_method(${method})
  - set_training(${training})
  - set_sidelobe_floor_db(${sidelobe_floor_db})

documentation: >-
  Finds one detection for each echo, refined between the bins. The known sidelobes of stronger
  echoes are not reported. Echoes closer than a mainlobe merge; Doppler Transform and Echo Fit
  separate them.


  Ports:

  • map (in): a Range-Doppler block's outputs.

  • reports (out): one JSON PDU for each interval, for a Localizer or a Report Sink.

  • maps (out): for a display.


  Fields:

  • Design: an MBS Design's ID, or a preset's name in quotes.

  • Station: the one that receives, from 0.

  • False Alarms per Cell: how often a cell of noise is taken for an echo. Higher values find
  weaker targets.

  • CFAR: how the noise is estimated. Ordered statistic copes better with several targets at one
  range.

  • Training Cells: how many cells that estimate uses.

  • Sidelobe Floor: nothing this far below an echo of the same speed is reported.

  • De-skew: as in the Mismatched Filter.

  • Transmitters: the number of inputs, one for each station from 0 up.


  While running:

  False Alarms per Cell, CFAR, Training Cells and Sidelobe Floor can follow a slider or another
  variable. A bad value is refused with a warning, and the old one stays.

file_format: 1
