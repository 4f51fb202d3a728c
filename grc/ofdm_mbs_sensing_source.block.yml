id: ofdm_mbs_sensing_source
label: MBS Sensing Source
category: '[OFDM MBS]/Transmit'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: design}
- {id: station, label: Station, dtype: int, default: '0'}

outputs:
- {domain: stream, dtype: complex, vlen: '${ getattr(getattr(design, ''spec'', 0), ''fft_len'', 4096 if design == ''nr100'' else 256) }'}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.sensing_source(
        design=${design},
        station=${station},
    )

documentation: >-
  Repeats one station's sensing symbol.


  Ports:

  • out: fft-shifted vectors of the design's FFT length, as in gr-digital.


  Fields:

  • Design: an MBS Design's ID, or a preset's name in quotes.

  • Station: which of the design's stations this is, from 0.

file_format: 1
