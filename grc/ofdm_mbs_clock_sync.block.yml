id: ofdm_mbs_clock_sync
label: MBS Clock Sync
category: '[OFDM MBS]/Radio'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: '''testbed'''}
- {id: station, label: Station, dtype: int, default: '1'}
- {id: stations, label: Stations, dtype: raw, default: '[(0, 0), (120, 0), (50, 130)]'}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: 20e6}
- {id: center_freq, label: Center Freq (Hz), dtype: real, default: 5.8e9}
- {id: symbols, label: Symbols, dtype: raw, default: '1024', hide: part}
- {id: start_time, label: Start Time (s), dtype: raw, default: '0', hide: part}
- {id: delay, label: Delay (samples), dtype: real, default: '0', hide: '${ ''part'' if delay == 0 else ''none'' }'}
- {id: calibration, label: Calibration, dtype: raw, default: None, hide: part}
- {id: wander_ppb, label: Wander (ppb), dtype: real, default: '1.0', hide: part}

inputs:
- {domain: stream, dtype: complex, label: tx}
- {domain: stream, dtype: complex, label: rx}
- {domain: message, id: tx_status, optional: true}

outputs:
- {domain: stream, dtype: complex, label: tx}
- {domain: stream, dtype: complex, label: rx}
- {domain: message, id: rx_status, optional: true}
- {domain: message, id: status, optional: true}

asserts:
- ${ station is None or station >= 0 }
- ${ samp_rate is None or samp_rate > 0 }
- ${ center_freq is None or center_freq > 0 }
- ${ wander_ppb is None or wander_ppb > 0 }

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.clock_sync(
        design=${design},
        station=${station},
        stations=${stations},
        samp_rate=${samp_rate},
        center_freq=${center_freq},
        symbols=${symbols},
        start_time=${start_time},
        delay=${delay},
        calibration=${calibration},
        wander_ppb=${wander_ppb},
    )

documentation: |-
  For stations whose radios share no clock. It listens for station 0's direct path, and steers
  what its station sends and receives to it, in time and in frequency. Until it has locked, the
  station is silent and its Receiver gets nothing. It holds over while the path is blocked.
  On station 0 nothing is steered, and the block checks where the others are heard.

  tx: from the TX Scheduler, to the radio's sink. Sending must be unbroken, not in bursts.
  rx: from the radio's source, to the Receiver.
  tx_status takes the scheduler's status, and rx_status hands it on to the Receiver's tx_status.
  status: locked, holdover, freq_offset in Hz, clock_drift_ppm and more. Each change of state also
  goes to the console.

  Stations: all positions in metres, or a scene file's name in quotes. Symbols, Start Time, Delay
  and Calibration: as in the Receiver, which needs them too. Wander: by how many parts in a billion
  two crystals' rates move apart in a second; more follows faster, and holds over for less long.

file_format: 1
