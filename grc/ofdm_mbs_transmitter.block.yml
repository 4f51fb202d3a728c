id: ofdm_mbs_transmitter
label: MBS Transmitter
category: '[OFDM MBS]/Transmit'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: design}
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

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.transmitter(
        design=${design},
        station=${station},
        comm=${comm},
        amplitude=${amplitude},
        comm_power_db=${comm_power_db},
        keep_sensing=${keep_sensing},
    )
  callbacks:
  - set_amplitude(${amplitude})
  - set_comm_power_db(${comm_power_db})

documentation: >-
  One station's signal: its sensing symbol, and data if wanted.


  Ports:

  • comm (in): constellation points of unit mean power, which fill the comm carriers from the
  lowest up.

  • out: samples that start on a symbol.


  Fields:

  • Design: an MBS Design's ID, or a preset's name in quotes.

  • Station: which of the design's stations this is, from 0.

  • Comm Data: adds the comm input. The gain then backs off, so that fewer than one sample in a
  million is clipped.

  • Amplitude: no sample is larger. A radio's full scale is 1.

  • Comm Power: a data carrier's power over a sensing carrier's.

  • Keep Sensing: symbols go out without data when none is waiting. Otherwise the block waits. No
  point is dropped either way.


  While running:

  Amplitude and Comm Power can follow a slider or another variable. A bad value is refused with a
  warning, and the old one stays.

file_format: 1
