id: ofdm_mbs_range_doppler
label: MBS Range-Doppler
category: '[OFDM MBS]/Receive'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: '''testbed'''}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: 20e6}
- {id: center_freq, label: Center Freq (Hz), dtype: real, default: 5.8e9}
- {id: symbols, label: Symbols, dtype: raw, default: '1024'}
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
- {id: max_speed, label: Max Speed (m/s), dtype: raw, default: None, hide: '${ ''part'' if max_speed == None else ''none'' }'}
- {id: transmitters, label: Transmitters, dtype: int, default: '3', hide: part}

inputs:
- {label: tx, domain: stream, dtype: complex, vlen: '${ getattr(getattr(design, ''spec'', 0), ''guard_len'', 288 if design == ''nr100'' else 32) + 1 }', multiplicity: '${ transmitters }'}
- {domain: message, id: status, optional: true}

outputs:
- {label: map, domain: stream, dtype: complex, vlen: '${ getattr(getattr(design, ''spec'', 0), ''guard_len'', 288 if design == ''nr100'' else 32) + 1 }', multiplicity: '${ transmitters }'}
- {domain: message, id: status, optional: true}

asserts:
- ${ samp_rate is None or samp_rate > 0 }
- ${ center_freq is None or center_freq > 0 }
- ${ 8 <= symbols <= 65536 }
- ${ max_speed is None or max_speed > 0 }
- ${ 1 <= transmitters <= getattr(getattr(design, 'spec', 0), 'stations', 64) }

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.range_doppler(
        design=${design},
        samp_rate=${samp_rate},
        center_freq=${center_freq},
        symbols=${symbols},
        window=${window},
        remove_clutter=${remove_clutter},
        max_speed=${max_speed},
        transmitters=${transmitters},
    )

documentation: |-
  Makes a range-Doppler map of every Symbols range profiles.

  Inputs: a Mismatched Filter's outputs. Outputs: each map's rows, by rising Doppler; a 'map'
  tag on the first row describes it. No interval spans a gap.

  Design: the design variable's ID, or a preset's name in quotes. Remove Clutter subtracts
  whatever does not move. Max Speed limits the range rates that are kept; None keeps all.

file_format: 1
