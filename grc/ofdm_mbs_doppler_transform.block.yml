id: ofdm_mbs_doppler_transform
label: MBS Doppler Transform
category: '[OFDM MBS]/Receive'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: '''testbed'''}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: 20e6}
- {id: center_freq, label: Center Freq (Hz), dtype: real, default: 5.8e9}
- {id: symbols, label: Symbols, dtype: raw, default: '1024'}
- {id: max_speed, label: Max Speed (m/s), dtype: raw, default: None, hide: '${ ''part'' if max_speed == None else ''none'' }'}
- id: deskew
  label: De-skew
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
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
- {label: spectra, domain: stream, dtype: complex}
- {domain: message, id: status, optional: true}

asserts:
- ${ samp_rate is None or samp_rate > 0 }
- ${ center_freq is None or center_freq > 0 }
- ${ 8 <= symbols <= 65536 }
- ${ max_speed is None or max_speed > 0 }
- ${ 0 <= burst_symbols <= burst_period }

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.doppler_transform(
        design=${design},
        samp_rate=${samp_rate},
        center_freq=${center_freq},
        symbols=${symbols},
        max_speed=${max_speed},
        deskew=${deskew},
        start_time=${start_time},
        delay=${delay},
        calibration=${calibration},
        device=${device},
        burst_symbols=${burst_symbols},
        burst_period=${burst_period},
        repair=${repair},
    )

documentation: |-
  Gathers each interval of Symbols symbols for the Echo Fit. Connect it to the same samples as a
  Mismatched Filter, or in its place: the fit needs the carriers before any filter tapers them.

  Input: received samples; tx_status takes a TX Scheduler's status. Outputs: each interval's
  spectrum over Doppler and carriers; status, which counts gaps and retunes.

  Design: the design variable's ID, or a preset's name in quotes. Max Speed limits the range
  rates that are kept, and saves most of the work; None keeps all. De-skew undoes the Doppler
  shift within a symbol.

  Repair Samples removes tones, IQ images, changes of gain and phase, and disturbed symbols, and
  adds the station's health to each report. What it cannot repair, such as clipping, it names in a
  warning, and that interval has no detections.

  Timing: with a sample rate, every rx_time tag re-anchors the symbol grid, and no symbol that a
  gap touched is used. Start Time is when symbol 0 starts; None means the first sample. Delay
  adds to the Calibration's loop delay. A calibration for another rate, frequency or Device Name
  is refused. Set the bursts as in the TX Scheduler.

file_format: 1
