id: ofdm_mbs_echo_fit
label: MBS Echo Fit
category: '[OFDM MBS]/Receive'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: '''testbed'''}
- {id: station, label: Station, dtype: int, default: '0'}
- id: window
  label: Window
  dtype: enum
  default: '''blackman-harris'''
  options: ['''blackman-harris''', '''blackman''', '''hann''', '''hamming''', '''rectangular''']
  option_labels: [blackman-harris, blackman, hann, hamming, rectangular]
  hide: part
- id: remove_clutter
  label: Remove Clutter
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- {id: pfa, label: False Alarms per Cell, dtype: real, default: 1e-8}
- id: method
  label: CFAR
  dtype: enum
  default: '''os'''
  options: ['''os''', '''ca''']
  option_labels: [Ordered statistic, Cell averaging]
  hide: part
- {id: training, label: Training Cells, dtype: raw, default: '64', hide: part}
- {id: sidelobe_floor_db, label: Sidelobe Floor (dB), dtype: raw, default: None, hide: '${ ''part'' if sidelobe_floor_db == None else ''none'' }'}
- {id: target_size, label: Target Size (m), dtype: real, default: '5.5', hide: part}
- {id: transmitters, label: Transmitters, dtype: raw, default: None, hide: part}

inputs:
- {label: spectra, domain: stream, dtype: complex}
- {domain: message, id: status, optional: true}

outputs:
- {domain: message, id: reports, optional: true}
- {domain: message, id: maps, optional: true}
- {domain: message, id: status, optional: true}

asserts:
- ${ 0 <= station < getattr(getattr(design, 'spec', 0), 'stations', 64) }
- ${ 0 < pfa <= 0.1 }
- ${ 8 <= training <= 1024 }
- ${ target_size >= 0 }

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.echo_fit(
        design=${design},
        station=${station},
        window=${window},
        remove_clutter=${remove_clutter},
        pfa=${pfa},
        method=${method},
        training=${training},
        sidelobe_floor_db=${sidelobe_floor_db},
        target_size=${target_size},
        transmitters=${transmitters},
    )

documentation: |-
  Finds echoes through the design's filters, then measures and subtracts them by a joint
  least-squares fit. It takes the place of Range-Doppler and CFAR Detector, and separates echoes
  that those merge.

  Input: a Doppler Transform's output. Outputs: reports, one JSON PDU for each interval; maps,
  for a display; status, with the counters that came in and fit_limited, the intervals in which
  the fit met the bound on its work.

  Design: the design variable's ID, or a preset's name in quotes. Station is the receiving one.
  Window is the taper through which echoes are found. Remove Clutter reports nothing that stands
  still. Echoes within Target Size of one another, at nearly one speed, are one detection.
  Nothing further than Sidelobe Floor below an echo of the same Doppler is reported; None sets no
  limit. Transmitters None reports the echoes of all the design's stations.

file_format: 1
