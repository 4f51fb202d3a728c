id: ofdm_mbs_doppler_transform
label: MBS Doppler Transform
category: '[OFDM MBS]/Receive'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: design}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}
- {id: center_freq, label: Center Freq (Hz), dtype: real, default: center_freq}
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

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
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
  callbacks:
  - set_center_freq(${center_freq})
  - set_symbols(${symbols})
  - set_max_speed(${max_speed})
  - set_delay(${delay})

documentation: >-
  Gathers each interval for the Echo Fit. Connect it to the same samples as a Mismatched Filter,
  or in its place: the fit needs the carriers before any filter tapers them.


  Ports:

  • in: received samples.

  • tx_status (in): a TX Scheduler's status, so that no interval holds symbols that were not sent.

  • spectra (out): each interval's spectrum over Doppler and carriers.

  • status (out): counts gaps and retunes.


  Fields:

  • Design: an MBS Design's ID, or a preset's name in quotes.

  • Sample Rate: samples a second, as on the radio.

  • Center Freq: the carrier, which turns Doppler shifts into speeds.

  • Symbols: how many make an interval. More find weaker targets and finer speeds, but report less
  often.

  • Max Speed: only range rates up to this are kept, which saves most of the work. None keeps all.

  • De-skew: undoes the Doppler shift within a symbol.

  • Repair Samples: undoes a carrier offset, tones, IQ images, distortion, and changes of gain and
  phase. It weighs down symbols with interference, and adds the station's health to each report.
  What cannot be repaired, such as clipping, is named in a warning, and that interval has no
  detections.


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

  Center Freq, Symbols, Max Speed and Delay can follow a slider or another variable. A bad value
  is refused with a warning, and the old one stays.

file_format: 1
