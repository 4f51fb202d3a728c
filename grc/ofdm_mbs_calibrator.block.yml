id: ofdm_mbs_calibrator
label: MBS Calibrator
category: '[OFDM MBS]/Radio'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: design}
- {id: station, label: Station, dtype: int, default: '0'}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}
- {id: center_freq, label: Center Freq (Hz), dtype: real, default: center_freq}
- {id: device, label: Device Name, dtype: string, default: radio0}
- {id: path, label: File, dtype: file_save, default: calibration.json}
- {id: start_time, label: Start Time (s), dtype: raw, default: None, hide: '${ ''part'' if start_time == None else ''none'' }'}
- {id: symbols, label: Symbols, dtype: raw, default: '1024', hide: part}
- {id: path_m, label: Path Length (m), dtype: real, default: '0', hide: part}
- {id: antennas, label: Antennas (m), dtype: raw, default: None, hide: '${ ''part'' if antennas is None else ''none'' }'}
- {id: reflector, label: Reflector (m), dtype: raw, default: None, hide: '${ ''part'' if reflector is None else ''none'' }'}

inputs:
- {domain: stream, dtype: complex, multiplicity: '${ max(len(antennas) if hasattr(antennas, ''__len__'') else int(antennas or 1), 1) }'}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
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
        antennas=${antennas},
        reflector=${reflector},
    )

documentation: >-
  Measures the radio's loop delay and frequency response from a cable or the self-coupling, saves
  them, and finishes. Other stations must be silent.


  Ports:

  • in: received samples, of each antenna.


  Fields:

  • Design: an MBS Design's ID, or a preset's name in quotes.

  • Station: which of the design's stations this is, from 0.

  • Sample Rate: samples a second, as on the radio.

  • Center Freq: the carrier. The calibration holds for this one only.

  • Device Name: stored in the file, so that a Receiver can refuse another radio's.

  • File: where the calibration is saved.

  • Start Time: as in the TX Scheduler. None means the first sample.

  • Symbols: how many are averaged.

  • Path Length: of the cable or the coupling, as in air. It is taken off the delay.

  • Antennas: their offsets, as in the Receiver, or just their number. The phases between the
  channels are then measured too. Without a Reflector, the pulse must reach all in phase, as
  through a splitter, and the result holds until the next retune.

  • Reflector: the place of a strong reflector, from the station, such as (40, 0). The phases are
  measured on its echo, and a Receiver finds them again after any retune.

file_format: 1
