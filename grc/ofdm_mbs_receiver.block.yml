id: ofdm_mbs_receiver
label: MBS Receiver
category: '[OFDM MBS]/Receive'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: design}
- {id: station, label: Station, dtype: int, default: '0'}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}
- {id: center_freq, label: Center Freq (Hz), dtype: real, default: center_freq}
- {id: symbols, label: Symbols, dtype: raw, default: '1024'}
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
- {id: max_speed, label: Max Speed (m/s), dtype: raw, default: None, hide: '${ ''part'' if max_speed == None else ''none'' }'}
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
- id: fit
  label: Fit Echoes
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: ${ 'part' if fit == True else 'none' }
- {id: target_size, label: Target Size (m), dtype: real, default: '5.5', hide: "${ 'part' if fit == True else 'all' }"}
- id: deskew
  label: De-skew
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- id: matched
  label: Matched Filter
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: ${ 'part' if matched == False else 'none' }
- {id: transmitters, label: Transmitters, dtype: raw, default: None, hide: part}
- id: repair
  label: Repair Samples
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: ${ 'part' if repair == True else 'none' }
- {id: antennas, label: Antennas (m), category: Antennas, dtype: raw, default: None, hide: '${ ''part'' if antennas is None else ''none'' }'}
- {id: facing, label: Facing, category: Antennas, dtype: raw, default: None, hide: '${ ''part'' if facing is None else ''none'' }'}
- {id: phases, label: Phases (deg), category: Antennas, dtype: raw, default: None, hide: '${ ''part'' if phases is None else ''none'' }'}
- {id: start_time, label: Start Time (s), category: Timing, dtype: raw, default: None, hide: '${ ''part'' if start_time == None else ''none'' }'}
- {id: delay, label: Delay (samples), category: Timing, dtype: real, default: '0', hide: '${ ''part'' if delay == 0 else ''none'' }'}
- {id: calibration, label: Calibration, category: Timing, dtype: file_open, default: '', hide: '${ ''none'' if calibration else ''part'' }'}
- {id: device, label: Device Name, category: Timing, dtype: string, default: '', hide: '${ ''none'' if device else ''part'' }'}
- {id: burst_symbols, label: Burst Symbols, category: Timing, dtype: raw, default: '0', hide: '${ ''part'' if burst_symbols == 0 else ''none'' }'}
- {id: burst_period, label: Burst Period, category: Timing, dtype: raw, default: '0', hide: '${ ''part'' if burst_symbols == 0 else ''none'' }'}

inputs:
- {domain: stream, dtype: complex, multiplicity: '${ max(len(antennas), 1) if hasattr(antennas, ''__len__'') else 1 }'}
- {domain: message, id: tx_status, optional: true}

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
    mbs.receiver(
        design=${design},
        station=${station},
        samp_rate=${samp_rate},
        center_freq=${center_freq},
        symbols=${symbols},
        window=${window},
        remove_clutter=${remove_clutter},
        max_speed=${max_speed},
        pfa=${pfa},
        method=${method},
        training=${training},
        sidelobe_floor_db=${sidelobe_floor_db},
        fit=${fit},
        target_size=${target_size},
        deskew=${deskew},
        matched=${matched},
        transmitters=${transmitters},
        start_time=${start_time},
        delay=${delay},
        calibration=${calibration},
        device=${device},
        burst_symbols=${burst_symbols},
        burst_period=${burst_period},
        repair=${repair},
        antennas=${antennas},
        facing=${facing},
        phases=${phases},
    )
  callbacks:
  - set_center_freq(${center_freq})
  - set_symbols(${symbols})
  - set_window(${window})
  - set_remove_clutter(${remove_clutter})
  - set_max_speed(${max_speed})
  - set_pfa(${pfa})
  - set_method(${method})
  - set_training(${training})
  - set_sidelobe_floor_db(${sidelobe_floor_db})
  - set_fit(${fit})
  - set_target_size(${target_size})
  - set_matched(${matched})
  - set_delay(${delay})
  - set_phases(${phases})

documentation: >-
  A station's whole receive chain, from samples to the ranges and speeds of echoes.


  Ports:

  • in: received samples, of each antenna.

  • tx_status (in): a TX Scheduler's status, so that no interval holds symbols that were not sent.

  • reports (out): one JSON PDU for each interval, for a Localizer or a Report Sink.

  • maps (out): for a display.

  • status (out): counts gaps, retunes, underflows, late bursts, each kind of warning, and
  intervals that were repaired or not trusted, or in which the fit met the bound on its work.


  Fields:

  • Design: an MBS Design's ID, or a preset's name in quotes.

  • Station: the one that receives, from 0.

  • Sample Rate: samples a second, as on the radio.

  • Center Freq: the carrier, which turns Doppler shifts into speeds.

  • Symbols: how many make an interval. More find weaker targets and finer speeds, but report less
  often.

  • Window: the taper over an interval. Blackman-Harris hides the least beside a strong echo;
  rectangular separates the closest speeds.

  • Remove Clutter: reports nothing that stands still.

  • Max Speed: only range rates up to this are kept, which saves most of the work. None keeps all.

  • False Alarms per Cell: how often a cell of noise is taken for an echo. Higher values find
  weaker targets.

  • CFAR: how the noise is estimated. Ordered statistic copes better with several targets at one
  range.

  • Training Cells: how many cells that estimate uses.

  • Sidelobe Floor: nothing this far below an echo of the same speed is reported. None sets no
  limit with the fit, and -52 without.

  • Fit Echoes: measures and subtracts echoes together, which separates close ones. Without it,
  each peak of the map is measured alone.

  • Target Size: echoes this close, at nearly one speed, are one detection.

  • De-skew: undoes the Doppler shift within a symbol.

  • Matched Filter: uses matched filters in place of the design's, for comparison.

  • Transmitters: how many stations' echoes are wanted, from station 0 up. None takes all.

  • Repair Samples: undoes a carrier offset, tones, IQ images, distortion, and changes of gain and
  phase. It weighs down symbols with interference, and adds the station's health to each report.
  What cannot be repaired, such as clipping, is named in a warning, and that interval has no
  detections.


  Antennas:

  • Antennas: the offsets of two or more receive antennas from the station, such as [(0, -0.0125),
  (0, 0.0125)]. Each gets an input, and echoes get bearings. None is one antenna.

  • Facing: the direction of their front, such as (1, 0). Antennas on a line need it to tell front
  from back.

  • Phases: the degrees by which each channel leads, such as [0, 35]; or 'coupling', if the
  station's own pulse reaches all antennas in phase. None takes the Calibration's. Behind a Scene
  Channel it is 0.


  Timing:

  • Start Time: when symbol 0 starts, as in the TX Scheduler. None means the first sample. Every
  rx_time tag then keeps the symbols in place, and none that a gap touched is used.

  • Delay: by how much the samples are late, on top of the calibration's loop delay. Behind a
  stock Channel Model it is -3.

  • Calibration: a file from 'ofdm-mbs calibrate' or a Calibrator. One for another rate or
  frequency is refused.

  • Device Name: if given, a calibration of any other device is refused.

  • Burst Symbols: the length of a burst, as in the TX Scheduler. 0 is unbroken sending.

  • Burst Period: symbols from one burst to the next, as in the TX Scheduler.


  While running:

  Center Freq, Symbols, Window, Remove Clutter, Max Speed, False Alarms per Cell, CFAR, Training
  Cells, Sidelobe Floor, Fit Echoes, Target Size, Matched Filter, Delay and Phases can follow a slider or
  another variable. A bad value is refused with a warning, and the old one stays.

file_format: 1
