id: ofdm_mbs_mismatched_filter
label: MBS Mismatched Filter
category: '[OFDM MBS]/Receive'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: '''testbed'''}
- {id: transmitters, label: Outputs, dtype: int, default: '1', hide: part}
- {id: samp_rate, label: Sample Rate (Hz), dtype: raw, default: None, hide: '${ ''part'' if samp_rate == None else ''none'' }'}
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
- {id: start_time, label: Start Time (s), category: Timing, dtype: raw, default: None, hide: '${ ''part'' if start_time == None else ''none'' }'}
- {id: delay, label: Delay (samples), category: Timing, dtype: real, default: '0', hide: '${ ''part'' if delay == 0 else ''none'' }'}
- {id: calibration, label: Calibration, category: Timing, dtype: file_open, default: '', hide: '${ ''none'' if calibration else ''part'' }'}
- {id: device, label: Device Name, category: Timing, dtype: string, default: '', hide: '${ ''none'' if device else ''part'' }'}
- {id: burst_symbols, label: Burst Symbols, category: Timing, dtype: raw, default: '0', hide: '${ ''part'' if burst_symbols == 0 else ''none'' }'}
- {id: burst_period, label: Burst Period, category: Timing, dtype: raw, default: '0', hide: '${ ''part'' if burst_symbols == 0 else ''none'' }'}
- {id: center_freq, label: Center Freq (Hz), category: Timing, dtype: raw, default: None, hide: part}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {label: tx, domain: stream, dtype: complex, vlen: '${ getattr(getattr(design, ''spec'', 0), ''guard_len'', 288 if design == ''nr100'' else 32) + 1 }', multiplicity: '${ transmitters }'}
- {domain: message, id: status, optional: true}

asserts:
- ${ 1 <= transmitters <= getattr(getattr(design, 'spec', 0), 'stations', 64) }
- ${ samp_rate is None or samp_rate > 0 }
- ${ 0 <= burst_symbols <= burst_period }
- ${ center_freq is None or center_freq > 0 }
- ${ start_time is None or samp_rate is not None }

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.mismatched_filter(
        design=${design},
        samp_rate=${samp_rate},
        deskew=${deskew},
        matched=${matched},
        start_time=${start_time},
        delay=${delay},
        calibration=${calibration},
        device=${device},
        burst_symbols=${burst_symbols},
        burst_period=${burst_period},
        center_freq=${center_freq},
    )
  callbacks:
  - set_matched(${matched})

documentation: |-
  Applies the stations' receive filters to each symbol.

  Input: received samples. Output k: range profiles of station k's echoes, one vector for each
  symbol, with bin b at a delay of b samples, up to the guard length. status counts gaps and
  retunes.

  Design: the design variable's ID, or a preset's name in quotes. De-skew undoes the Doppler
  shift within a symbol. Matched Filter is for comparison, and can be switched while running.

  Timing: with a sample rate, every rx_time tag re-anchors the symbol grid, and no symbol that a
  gap touched is used. Start Time is when symbol 0 starts; None means the first sample. Delay
  adds to the Calibration's loop delay. A calibration for another rate, frequency or Device Name
  is refused. Set the bursts as in the TX Scheduler.

file_format: 1
