id: ofdm_mbs_mismatched_filter
label: MBS Mismatched Filter
category: '[OFDM MBS]/Receive'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: design}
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

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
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
  - set_delay(${delay})

documentation: >-
  Applies the stations' receive filters to each symbol.


  Ports:

  • in: received samples.

  • tx (out): for each station, a range profile of its echoes for each symbol. Bin b is at a delay
  of b samples, up to the guard length.

  • status (out): counts gaps and retunes.


  Fields:

  • Design: an MBS Design's ID, or a preset's name in quotes.

  • Outputs: how many stations' filters are applied, from station 0 up.

  • Sample Rate: needed to follow rx_time tags. None ignores them.

  • De-skew: undoes the Doppler shift within a symbol.

  • Matched Filter: uses matched filters in place of the design's, for comparison.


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

  • Center Freq: if given, a calibration for another carrier is refused.


  While running:

  Matched Filter and Delay can follow a slider or another variable. A bad value is refused with a
  warning, and the old one stays.

file_format: 1
