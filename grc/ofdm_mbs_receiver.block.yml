id: ofdm_mbs_receiver
label: MBS Receiver
category: '[OFDM MBS]/Receive'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: '''testbed'''}
- {id: station, label: Station, dtype: int, default: '0'}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: 20e6}
- {id: center_freq, label: Center Freq (Hz), dtype: real, default: 5.8e9}
- {id: symbols, label: Symbols, dtype: raw, default: '1024'}
- id: window
  label: Window
  dtype: enum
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
  dtype: enum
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
- {id: start_time, label: Start Time (s), category: Timing, dtype: raw, default: None, hide: '${ ''part'' if start_time == None else ''none'' }'}
- {id: delay, label: Delay (samples), category: Timing, dtype: real, default: '0', hide: '${ ''part'' if delay == 0 else ''none'' }'}
- {id: calibration, label: Calibration, category: Timing, dtype: file_open, default: '', hide: '${ ''none'' if calibration else ''part'' }'}
- {id: device, label: Device Name, category: Timing, dtype: string, default: '', hide: '${ ''none'' if device else ''part'' }'}
- {id: burst_symbols, label: Burst Symbols, category: Timing, dtype: raw, default: '0', hide: '${ ''part'' if burst_symbols == 0 else ''none'' }'}
- {id: burst_period, label: Burst Period, category: Timing, dtype: raw, default: '0', hide: '${ ''part'' if burst_symbols == 0 else ''none'' }'}

inputs:
- {domain: stream, dtype: complex}
- {domain: message, id: tx_status, optional: true}

outputs:
- {domain: message, id: reports, optional: true}
- {domain: message, id: maps, optional: true}
- {domain: message, id: status, optional: true}

asserts:
- ${ 0 <= station < getattr(getattr(design, 'spec', 0), 'stations', 64) }
- ${ samp_rate is None or samp_rate > 0 }
- ${ center_freq is None or center_freq > 0 }
- ${ 8 <= symbols <= 65536 }
- ${ max_speed is None or max_speed > 0 }
- ${ 0 < pfa <= 0.1 }
- ${ 8 <= training <= 1024 }
- ${ target_size >= 0 }
- ${ 0 <= burst_symbols <= burst_period }

templates:
  imports: import gr_ofdm_mbs as mbs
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
    )

documentation: |-
  A station's receive chain: Doppler Transform and Echo Fit, whose help explains the fields. With
  Fit Echoes off it is Mismatched Filter, Range-Doppler and CFAR Detector, and a Sidelobe Floor of
  None means -52 dB.

  Input: received samples. Outputs: reports, one JSON PDU for each interval of Symbols symbols,
  for a Localizer or a Report Sink; maps, for a display; status, a dictionary that counts gaps,
  retunes, underflows, late bursts, each kind of warning, and intervals that were repaired or not
  trusted, or in which the fit met the bound on its work.

  Design: the design variable's ID, or a preset's name in quotes. Transmitters None processes
  all of the design's stations.

  Repair Samples removes tones, IQ images, changes of gain and phase, and disturbed symbols, and
  adds the station's health to each report. What it cannot repair, such as clipping, it names in a
  warning, and that interval has no detections.

  Timing: with a sample rate, every rx_time tag re-anchors the symbol grid, and no symbol that a
  gap touched is used. Start Time is when symbol 0 starts; None means the first sample. Delay
  adds to the Calibration's loop delay. A calibration for another rate, frequency or Device Name
  is refused. Set the bursts as in the TX Scheduler.

file_format: 1
