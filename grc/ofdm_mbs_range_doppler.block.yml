id: ofdm_mbs_range_doppler
label: MBS Range-Doppler
category: '[OFDM MBS]/Receive'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: design}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}
- {id: center_freq, label: Center Freq (Hz), dtype: real, default: center_freq}
- {id: symbols, label: Symbols, dtype: raw, default: '1024'}
- id: window
  label: Window
  dtype: raw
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

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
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
  callbacks:
  - set_center_freq(${center_freq})
  - set_symbols(${symbols})
  - set_window(${window})
  - set_remove_clutter(${remove_clutter})
  - set_max_speed(${max_speed})

documentation: >-
  Makes a range-Doppler map of each interval's range profiles. No interval spans a gap.


  Ports:

  • tx (in): a Mismatched Filter's outputs.

  • map (out): each map's rows, by rising Doppler. A 'map' tag on the first row describes it.

  • status: passes on the counters that come in, and adds its own.


  Fields:

  • Design: an MBS Design's ID, or a preset's name in quotes.

  • Sample Rate: samples a second, as on the radio.

  • Center Freq: the carrier, which turns Doppler shifts into speeds.

  • Symbols: how many make an interval. More find weaker targets and finer speeds, but report less
  often.

  • Window: the taper over an interval. Blackman-Harris hides the least beside a strong echo;
  rectangular separates the closest speeds.

  • Remove Clutter: reports nothing that stands still.

  • Max Speed: only range rates up to this are kept, which saves most of the work. None keeps all.

  • Transmitters: the number of inputs, one for each station from 0 up.


  While running:

  Center Freq, Symbols, Window, Remove Clutter and Max Speed can follow a slider or another
  variable. A bad value is refused with a warning, and the old one stays.

file_format: 1
