id: ofdm_mbs_ofdm_modulator
label: MBS OFDM Modulator
category: '[OFDM MBS]/Transmit'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: '''testbed'''}
- id: comm
  label: Comm Data
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
- {id: amplitude, label: Amplitude, dtype: real, default: '0.7'}
- {id: comm_power_db, label: Comm Power (dB), dtype: real, default: '0', hide: part}

inputs:
- {domain: stream, dtype: complex, vlen: '${ getattr(getattr(design, ''spec'', 0), ''fft_len'', 4096 if design == ''nr100'' else 256) }'}

outputs:
- {domain: stream, dtype: complex}

asserts:
- ${ amplitude > 0 }
- ${ -100 <= comm_power_db <= 60 }

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.ofdm_modulator(
        design=${design},
        comm=${comm},
        amplitude=${amplitude},
        comm_power_db=${comm_power_db},
    )

documentation: |-
  Turns fft-shifted vectors into samples, with the design's cyclic prefix or zero padding, never
  above Amplitude.

  Design: the design variable's ID, or a preset's name in quotes. Set Comm Data and Comm Power
  as in the mapper, so that the gain leaves room for the data.

file_format: 1
