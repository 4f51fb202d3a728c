id: ofdm_mbs_clock_sync
label: MBS Clock Sync
category: '[OFDM MBS]/Radio'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: design}
- {id: station, label: Station, dtype: int, default: '1'}
- {id: stations, label: Stations, dtype: raw, default: '[(0, 0), (120, 0), (50, 130)]'}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}
- {id: center_freq, label: Center Freq (Hz), dtype: real, default: center_freq}
- {id: symbols, label: Symbols, dtype: raw, default: '1024', hide: part}
- {id: start_time, label: Start Time (s), dtype: raw, default: '0', hide: part}
- {id: delay, label: Delay (samples), dtype: real, default: '0', hide: '${ ''part'' if delay == 0 else ''none'' }'}
- {id: calibration, label: Calibration, dtype: raw, default: None, hide: part}
- {id: wander_ppb, label: Wander (ppb), dtype: real, default: '1.0', hide: part}
- {id: channels, label: Receive Channels, dtype: int, default: '1', hide: part}
- {id: burst_symbols, label: Burst Symbols, dtype: raw, default: '0', hide: '${ ''none'' if burst_symbols else ''part'' }'}
- {id: burst_period, label: Burst Period, dtype: raw, default: '0', hide: '${ ''none'' if burst_symbols else ''part'' }'}

inputs:
- {domain: stream, dtype: complex, label: tx}
- {domain: stream, dtype: complex, label: rx, multiplicity: '${ channels }'}
- {domain: message, id: tx_status, optional: true}

outputs:
- {domain: stream, dtype: complex, label: tx}
- {domain: stream, dtype: complex, label: rx, multiplicity: '${ channels }'}
- {domain: message, id: rx_status, optional: true}
- {domain: message, id: status, optional: true}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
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
        channels=${channels},
        burst_symbols=${burst_symbols},
        burst_period=${burst_period},
    )

documentation: >-
  For stations whose radios share no clock. It listens for station 0's direct path, and steers
  what its station sends and receives to it, in time and in frequency. Until it has locked, the
  station is silent and its Receiver gets nothing. It holds over while the path is blocked. On
  station 0 nothing is steered, and the block checks where the others are heard.


  Ports:

  • tx: from the TX Scheduler, to the radio's sink.

  • rx: from the radio's source, to the Receiver. There is one for each antenna.

  • tx_status (in): the scheduler's status.

  • rx_status (out): hands that on to the Receiver's tx_status.

  • status (out): locked, holdover, freq_offset in Hz, clock_drift_ppm and more. Each change of
  state also goes to the console.


  Fields:

  • Design: an MBS Design's ID, or a preset's name in quotes.

  • Station: which of the design's stations this is, from 0.

  • Stations: an MBS Scene's ID, a scene file's name in quotes, or positions in metres, in 2D or
  3D.

  • Sample Rate: samples a second, as on the radio.

  • Center Freq: the carrier, as on the radio.

  • Symbols: in an interval, as in the Receiver.

  • Start Time: when symbol 0 starts, as in the TX Scheduler and the Receiver.

  • Delay: the radio's loop delay beyond the calibration's. The Receiver needs it too.

  • Calibration: a file's name in quotes, or None. The Receiver needs it too.

  • Wander: by how many parts in a billion two crystals' rates move apart in a second. More
  follows faster, and holds over for less long.

  • Receive Channels: the station's antennas. All are steered alike, so bearings hold.

  • Burst Symbols: as in the TX Scheduler and the Receiver, and the same on all stations.

  • Burst Period: likewise. The station's bursts are moved onto station 0's.

file_format: 1
