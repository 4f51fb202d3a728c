id: ofdm_mbs_echo_fit
label: MBS Echo Fit
category: '[OFDM MBS]/Receive'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: design}
- {id: station, label: Station, dtype: int, default: '0'}
- id: window
  label: Window
  dtype: raw
  default: '''blackman-harris'''
  options: ['''blackman-harris''', '''blackman''', '''hann''', '''hamming''', '''rectangular''']
  option_labels: [blackman-harris, blackman, hann, hamming, rectangular]
  hide: part
- id: remove_clutter
  label: Remove Clutter
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- {id: pfa, label: False Alarms per Cell, dtype: real, default: 1e-8}
- id: method
  label: CFAR
  dtype: raw
  default: '''os'''
  options: ['''os''', '''ca''']
  option_labels: [Ordered statistic, Cell averaging]
  hide: part
- {id: training, label: Training Cells, dtype: raw, default: '64', hide: part}
- {id: sidelobe_floor_db, label: Sidelobe Floor (dB), dtype: raw, default: None, hide: '${ ''part'' if sidelobe_floor_db == None else ''none'' }'}
- {id: target_size, label: Target Size (m), dtype: real, default: '5.5', hide: part}
- {id: transmitters, label: Transmitters, dtype: raw, default: None, hide: part}

inputs:
- {label: spectra, domain: stream, dtype: complex}
- {domain: message, id: status, optional: true}

outputs:
- {domain: message, id: reports, optional: true}
- {domain: message, id: maps, optional: true}
- {domain: message, id: status, optional: true}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.echo_fit(
        design=${design},
        station=${station},
        window=${window},
        remove_clutter=${remove_clutter},
        pfa=${pfa},
        method=${method},
        training=${training},
        sidelobe_floor_db=${sidelobe_floor_db},
        target_size=${target_size},
        transmitters=${transmitters},
    )
  callbacks:
  - set_window(${window})
  - set_remove_clutter(${remove_clutter})
  - set_pfa(${pfa})
  - set_method(${method})
  - set_training(${training})
  - set_sidelobe_floor_db(${sidelobe_floor_db})
  - set_target_size(${target_size})

documentation: >-
  Finds echoes through the design's filters, then measures and subtracts them by a joint
  least-squares fit. It takes the place of Range-Doppler and CFAR Detector, and separates echoes
  that those merge.


  Ports:

  • spectra (in): a Doppler Transform's output.

  • reports (out): one JSON PDU for each interval, for a Localizer or a Report Sink.

  • maps (out): for a display.

  • status: passes on the counters that come in, and adds fit_limited, the intervals in which the
  fit met the bound on its work.


  Fields:

  • Design: an MBS Design's ID, or a preset's name in quotes.

  • Station: the one that receives, from 0.

  • Window: the taper over an interval. Blackman-Harris hides the least beside a strong echo;
  rectangular separates the closest speeds.

  • Remove Clutter: reports nothing that stands still.

  • False Alarms per Cell: how often a cell of noise is taken for an echo. Higher values find
  weaker targets.

  • CFAR: how the noise is estimated. Ordered statistic copes better with several targets at one
  range.

  • Training Cells: how many cells that estimate uses.

  • Sidelobe Floor: nothing this far below an echo of the same speed is reported. None sets no
  limit.

  • Target Size: echoes this close, at nearly one speed, are one detection.

  • Transmitters: how many stations' echoes are wanted, from station 0 up. None takes all.


  While running:

  Window, Remove Clutter, False Alarms per Cell, CFAR, Training Cells, Sidelobe Floor and Target
  Size can follow a slider or another variable. A bad value is refused with a warning, and the old
  one stays.

file_format: 1
