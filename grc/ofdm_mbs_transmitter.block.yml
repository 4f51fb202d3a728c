id: ofdm_mbs_transmitter
label: MBS Transmitter
category: '[OFDM MBS]/Transmit'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: '''testbed'''}
- {id: station, label: Station, dtype: int, default: '0'}
- id: comm
  label: Comm Data
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
- {id: amplitude, label: Amplitude, dtype: real, default: '0.7'}
- {id: comm_power_db, label: Comm Power (dB), dtype: real, default: '0', hide: part}
- id: keep_sensing
  label: Keep Sensing
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part

inputs:
- {label: comm, domain: stream, dtype: complex, hide: '${ not comm }'}

outputs:
- {domain: stream, dtype: complex}

asserts:
- ${ 0 <= station < getattr(getattr(design, 'spec', 0), 'stations', 64) }
- ${ amplitude > 0 }
- ${ -100 <= comm_power_db <= 60 }

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.transmitter(
        design=${design},
        station=${station},
        comm=${comm},
        amplitude=${amplitude},
        comm_power_db=${comm_power_db},
        keep_sensing=${keep_sensing},
    )

documentation: |-
  One station's signal: its sensing symbol, with data on the comm carriers if Comm Data is set.

  Input: constellation points of unit mean power, which fill the comm carriers from the lowest
  up. Output: samples that start on a symbol, never above Amplitude. With data the gain backs
  off, so that fewer than one sample in a million is clipped.

  Design: the design variable's ID, or a preset's name in quotes. Station counts from 0. Comm
  Power is a data carrier's power over a sensing carrier's. With Keep Sensing, symbols go out
  without data when none is waiting; otherwise the block waits. No point is dropped.

file_format: 1
