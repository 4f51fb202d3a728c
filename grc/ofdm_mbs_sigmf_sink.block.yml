id: ofdm_mbs_sigmf_sink
label: MBS SigMF Sink
category: '[OFDM MBS]/Radio'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: design}
- {id: station, label: Station, dtype: int, default: '0'}
- {id: antenna, label: Antenna, dtype: int, default: '0', hide: '${ ''none'' if antenna else ''part'' }'}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}
- {id: center_freq, label: Center Freq (Hz), dtype: real, default: center_freq}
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
- {id: phases, label: Phases (deg), category: Timing, dtype: raw, default: None, hide: '${ ''part'' if phases is None else ''none'' }'}
- {id: burst_symbols, label: Burst Symbols, category: Timing, dtype: raw, default: '0', hide: '${ ''part'' if burst_symbols == 0 else ''none'' }'}
- {id: burst_period, label: Burst Period, category: Timing, dtype: raw, default: '0', hide: '${ ''part'' if burst_symbols == 0 else ''none'' }'}

inputs:
- {domain: stream, dtype: complex}
- {domain: message, id: tx_status, optional: true}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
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
        antenna=${antenna},
        phases=${phases},
    )

documentation: >-
  Records received samples as SigMF, with times, gaps and the design's identity. The files are
  readable after a crash. Set the Timing tab as in the Receiver, and 'ofdm-mbs process' finds what
  the live run found.


  Ports:

  • in: received samples.

  • tx_status (in): a TX Scheduler's status, so that no interval holds symbols that were not sent.


  Fields:

  • Design: an MBS Design's ID, or a preset's name in quotes.

  • Station: which of the design's stations this is, from 0.

  • Antenna: which of the station's antennas this is, from 0. Each needs a sink of its own.

  • Sample Rate: samples a second, as on the radio.

  • Center Freq: the carrier.

  • File: the recording's name, without an ending.

  • Overwrite: replaces a recording of that name. Otherwise a number is added.


  Timing:

  • Start Time: when symbol 0 starts, as in the TX Scheduler. None means the first sample. Every
  rx_time tag then keeps the symbols in place, and none that a gap touched is used.

  • Delay: by how much the samples are late, on top of the calibration's loop delay. Behind a
  stock Channel Model it is -3.

  • Calibration: a file from 'ofdm-mbs calibrate' or a Calibrator. One for another rate or
  frequency is refused.

  • Device Name: if given, a calibration of any other device is refused.

  • Phases: of the station's channels, as in the Receiver.

  • Burst Symbols: the length of a burst, as in the TX Scheduler. 0 is unbroken sending.

  • Burst Period: symbols from one burst to the next, as in the TX Scheduler.

file_format: 1
