id: ofdm_mbs_grid_finder
label: MBS Grid Finder
category: '[OFDM MBS]/Radio'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: design}
- {id: station, label: Station, dtype: int, default: '0'}
- {id: symbols, label: Symbols, dtype: raw, default: '32', hide: part}
- {id: channels, label: Channels, dtype: int, default: '1', hide: part}

inputs:
- {domain: stream, dtype: complex, multiplicity: '${ channels }'}

outputs:
- {domain: stream, dtype: complex, multiplicity: '${ channels }'}
- {domain: message, id: status, optional: true}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.grid_finder(
        design=${design},
        station=${station},
        symbols=${symbols},
        channels=${channels},
    )

documentation: >-
  For a radio without time tags, or a file. It goes before the Receiver, and finds where symbols
  start from the station's own pulse, whose strongest copy is put at range 0.


  Ports:

  • in: received samples, of each antenna.

  • out: the same, while that pulse stays in place. Around lost samples they are dropped.

  • status (out): counts the locks.


  Fields:

  • Design: an MBS Design's ID, or a preset's name in quotes.

  • Station: which of the design's stations this is, from 0.

  • Symbols: the pulse's place is judged once in so many.

  • Channels: the station's antennas. The grid is found on one that hears the pulse, and all pass
  in step. Give a station one Grid Finder, not one for each antenna.

file_format: 1
