id: ofdm_mbs_spectrogram_sink
label: MBS Spectrogram Sink
category: '[OFDM MBS]/Displays'
flags: [python, need_qt_gui]

parameters:
- {id: design, label: Design, dtype: raw, default: design}
- {id: station, label: Station, dtype: int, default: '0'}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}
- {id: center_freq, label: Center Freq (Hz), dtype: real, default: center_freq}
- {id: range_m, label: Range (m), dtype: raw, default: None}
- {id: track, label: Track, dtype: raw, default: None, hide: '${ ''none'' if range_m == None else ''part'' }'}
- {id: stations, label: Stations, dtype: raw, default: None, hide: part}
- {id: transmitter, label: Transmitter, dtype: raw, default: None, hide: '${ ''part'' if transmitter == None else ''none'' }'}
- {id: window_s, label: Window (s), dtype: real, default: '0.1'}
- {id: max_speed, label: Max Speed (m/s), dtype: raw, default: None, hide: '${ ''part'' if max_speed == None else ''none'' }'}
- id: remove_clutter
  label: Remove Clutter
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
- {id: span_s, label: Time Span (s), dtype: raw, default: None, hide: part}
- {id: span_db, label: Span (dB), dtype: real, default: '50', hide: part}
- {id: title, label: Title, dtype: string, default: '', hide: part}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}
- {id: start_time, label: Start Time (s), category: Timing, dtype: raw, default: None, hide: '${ ''part'' if start_time == None else ''none'' }'}
- {id: delay, label: Delay (samples), category: Timing, dtype: real, default: '0', hide: '${ ''part'' if delay == 0 else ''none'' }'}
- {id: calibration, label: Calibration, category: Timing, dtype: file_open, default: '', hide: '${ ''none'' if calibration else ''part'' }'}
- {id: device, label: Device Name, category: Timing, dtype: string, default: '', hide: '${ ''none'' if device else ''part'' }'}
- {id: burst_symbols, label: Burst Symbols, category: Timing, dtype: raw, default: '0', hide: '${ ''part'' if burst_symbols == 0 else ''none'' }'}
- {id: burst_period, label: Burst Period, category: Timing, dtype: raw, default: '0', hide: '${ ''part'' if burst_symbols == 0 else ''none'' }'}

inputs:
- {domain: stream, dtype: complex}
- {domain: message, id: tracks, optional: '${ range_m != None }'}
- {domain: message, id: tx_status, optional: true}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.spectrogram_sink(
        design=${design},
        station=${station},
        samp_rate=${samp_rate},
        center_freq=${center_freq},
        range_m=${range_m},
        track=${track},
        stations=${stations},
        transmitter=${transmitter},
        window_s=${window_s},
        max_speed=${max_speed},
        remove_clutter=${remove_clutter},
        span_s=${span_s},
        span_db=${span_db},
        title=${title},
        start_time=${start_time},
        delay=${delay},
        calibration=${calibration},
        device=${device},
        burst_symbols=${burst_symbols},
        burst_period=${burst_period},
        repair=${repair},
    )
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}
  callbacks:
  - set_center_freq(${center_freq})
  - set_range_m(${range_m})
  - set_track(${track})
  - set_window_s(${window_s})
  - set_max_speed(${max_speed})
  - set_remove_clutter(${remove_clutter})
  - set_span_s(${span_s})
  - set_span_db(${span_db})
  - set_title(${title})
  - set_delay(${delay})

documentation: >-
  Draws velocity against time for one range or one track, so that a walker's limbs and a drone's
  rotors show. What approaches has a negative velocity.


  Ports:

  • in: a station's received samples, as for its Receiver.

  • tracks (in): a Tracker's tracks. Without a Tracker, the Receiver's reports serve, and their
  strongest moving echo is followed. It is not needed with a Range.

  • tx_status (in): a TX Scheduler's status, so that symbols that were not sent are left out.


  Fields:

  • Design: an MBS Design's ID, or a preset's name in quotes.

  • Station: the one that receives, from 0.

  • Sample Rate: samples a second, as on the radio.

  • Center Freq: the carrier, which turns Doppler shifts into speeds.

  • Range: half the path length of the echoes to look at. None follows a track.

  • Track: the number of the track to follow if Range is None. None keeps to the oldest track, or
  while there is none to the strongest moving echo.

  • Stations: an MBS Scene's ID, or a list of positions, which turn a track's place into a range.
  With None, only the strongest moving echo can be followed.

  • Transmitter: the station whose echoes are drawn. None is this station.

  • Window: the time in one column. Limbs and a rotor's lines show at 0.1, and single blades at
  0.002.

  • Max Speed: both ends of the velocity axis. None follows the echoes, up to 150 m/s.

  • Remove Clutter: subtracts whatever does not move.

  • Repair Samples: first takes out the radio's tones, IQ image, gain changes and carrier offset,
  and interference, as a Receiver does.

  • Time Span: the length of the time axis. None is 40 windows.

  • Span: the colours reach this far below the highest cell, or down to the noise if that is
  higher.

  • Title: plain text above the display.

  • GUI Hint: the display's place in the window, as row, column, row span, column span.


  Timing, which must be as in the Receiver:

  • Start Time: when symbol 0 starts. None means the first sample.

  • Delay: by how much the samples are late, on top of the calibration's loop delay.

  • Calibration: a file from 'ofdm-mbs calibrate' or a Calibrator.

  • Device Name: if given, a calibration of any other device is refused.

  • Burst Symbols: the length of a burst, which must hold a window. 0 is unbroken sending.

  • Burst Period: symbols from one burst to the next.


  While running:

  Center Freq, Range, Track, Window, Max Speed, Remove Clutter, Time Span, Span, Title and Delay
  can follow a slider or another variable. A bad value is refused with a warning, and the old one
  stays.

file_format: 1
