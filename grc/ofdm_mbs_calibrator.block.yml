id: ofdm_mbs_calibrator
label: MBS Calibrator
category: '[OFDM MBS]/Radio'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: '''testbed'''}
- {id: station, label: Station, dtype: int, default: '0'}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: 20e6}
- {id: center_freq, label: Center Freq (Hz), dtype: real, default: 5.8e9}
- {id: device, label: Device Name, dtype: string, default: radio0}
- {id: path, label: File, dtype: file_save, default: calibration.json}
- {id: start_time, label: Start Time (s), dtype: raw, default: None, hide: '${ ''part'' if start_time == None else ''none'' }'}
- {id: symbols, label: Symbols, dtype: raw, default: '1024', hide: part}
- {id: path_m, label: Path Length (m), dtype: real, default: '0', hide: part}

inputs:
- {domain: stream, dtype: complex}

asserts:
- ${ 0 <= station < getattr(getattr(design, 'spec', 0), 'stations', 64) }
- ${ samp_rate is None or samp_rate > 0 }
- ${ center_freq is None or center_freq > 0 }
- ${ 8 <= symbols <= 65536 }

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.calibrator(
        design=${design},
        station=${station},
        samp_rate=${samp_rate},
        center_freq=${center_freq},
        device=${device},
        path=${path},
        start_time=${start_time},
        symbols=${symbols},
        path_m=${path_m},
    )

documentation: |-
  Measures the radio's loop delay and frequency response from a cable or the self-coupling,
  saves them in File, and finishes. Other stations must be silent.

  Input: received samples.

  Design: the design variable's ID, or a preset's name in quotes. Start Time is the TX
  Scheduler's; None means the first sample. Path Length, as in air, is taken off the delay.

file_format: 1
