id: ofdm_mbs_sensing_source
label: MBS Sensing Source
category: '[OFDM MBS]/Transmit'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: '''testbed'''}
- {id: station, label: Station, dtype: int, default: '0'}

outputs:
- {domain: stream, dtype: complex, vlen: '${ getattr(getattr(design, ''spec'', 0), ''fft_len'', 4096 if design == ''nr100'' else 256) }'}

asserts:
- ${ 0 <= station < getattr(getattr(design, 'spec', 0), 'stations', 64) }

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.sensing_source(
        design=${design},
        station=${station},
    )

documentation: |-
  Repeats one station's sensing symbol.

  Output: fft-shifted vectors of the design's FFT length, as in gr-digital.

  Design: the design variable's ID, or a preset's name in quotes. Station counts from 0.

file_format: 1
