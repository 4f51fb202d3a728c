id: ofdm_mbs_grid_finder
label: MBS Grid Finder
category: '[OFDM MBS]/Radio'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: '''testbed'''}
- {id: station, label: Station, dtype: int, default: '0'}
- {id: symbols, label: Symbols, dtype: raw, default: '32', hide: part}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: stream, dtype: complex}
- {domain: message, id: status, optional: true}

asserts:
- ${ 0 <= station < getattr(getattr(design, 'spec', 0), 'stations', 64) }
- ${ 8 <= symbols <= 65536 }

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.grid_finder(
        design=${design},
        station=${station},
        symbols=${symbols},
    )

documentation: |-
  For a radio without time tags, or a file. It goes before the Receiver, and finds the symbol
  grid from the station's own pulse, whose strongest copy is put at range 0.

  Samples pass while that pulse stays in place, judged every Symbols symbols. Around lost
  samples they are dropped. status counts the locks.

  Design: the design variable's ID, or a preset's name in quotes.

file_format: 1
