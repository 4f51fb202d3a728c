id: ofdm_mbs_sigmf_sink
label: MBS SigMF Sink
category: '[OFDM MBS]/Radio'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: '''testbed'''}
- {id: station, label: Station, dtype: int, default: '0'}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: 20e6}
- {id: center_freq, label: Center Freq (Hz), dtype: real, default: 5.8e9}
- {id: path, label: File, dtype: file_save, default: station0}
- id: overwrite
  label: Overwrite
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- {id: start_time, label: Start Time (s), category: Timing, dtype: raw, default: None, hide: '${ ''part'' if start_time == None else ''none'' }'}
- {id: delay, label: Delay (samples), category: Timing, dtype: real, default: '0', hide: '${ ''part'' if delay == 0 else ''none'' }'}
- {id: calibration, label: Calibration, category: Timing, dtype: file_open, default: '', hide: '${ ''none'' if calibration else ''part'' }'}
- {id: device, label: Device Name, category: Timing, dtype: string, default: '', hide: '${ ''none'' if device else ''part'' }'}
- {id: burst_symbols, label: Burst Symbols, category: Timing, dtype: raw, default: '0', hide: '${ ''part'' if burst_symbols == 0 else ''none'' }'}
- {id: burst_period, label: Burst Period, category: Timing, dtype: raw, default: '0', hide: '${ ''part'' if burst_symbols == 0 else ''none'' }'}

inputs:
- {domain: stream, dtype: complex}
- {domain: message, id: tx_status, optional: true}

asserts:
- ${ 0 <= station < getattr(getattr(design, 'spec', 0), 'stations', 64) }
- ${ samp_rate is None or samp_rate > 0 }
- ${ center_freq is None or center_freq > 0 }
- ${ 0 <= burst_symbols <= burst_period }
- ${ len(path) > 0 }

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.sigmf_sink(
        design=${design},
        station=${station},
        samp_rate=${samp_rate},
        center_freq=${center_freq},
        path=${path},
        overwrite=${overwrite},
        start_time=${start_time},
        delay=${delay},
        calibration=${calibration},
        device=${device},
        burst_symbols=${burst_symbols},
        burst_period=${burst_period},
    )

documentation: |-
  Records received samples as SigMF, with times, gaps and the design's identity. The files are
  readable after a crash. If the name is taken, a number is added, unless Overwrite is set.

  Set Timing as in the Receiver, and connect tx_status likewise: 'ofdm-mbs process' then finds
  what the live run found.

  Design: the design variable's ID, or a preset's name in quotes.

file_format: 1
