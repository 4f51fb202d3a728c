id: ofdm_mbs_subcarrier_mapper
label: MBS Subcarrier Mapper
category: '[OFDM MBS]/Transmit'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: design}
- {id: comm_power_db, label: Comm Power (dB), dtype: real, default: '0', hide: part}
- id: keep_sensing
  label: Keep Sensing
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part

inputs:
- {label: sensing, domain: stream, dtype: complex, vlen: '${ getattr(getattr(design, ''spec'', 0), ''fft_len'', 4096 if design == ''nr100'' else 256) }'}
- {label: comm, domain: stream, dtype: complex}

outputs:
- {domain: stream, dtype: complex, vlen: '${ getattr(getattr(design, ''spec'', 0), ''fft_len'', 4096 if design == ''nr100'' else 256) }'}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.subcarrier_mapper(
        design=${design},
        comm_power_db=${comm_power_db},
        keep_sensing=${keep_sensing},
    )
  callbacks:
  - set_comm_power_db(${comm_power_db})

documentation: >-
  Puts data on the comm carriers of each sensing symbol, from the lowest carrier up.


  Ports:

  • sensing (in): fft-shifted vectors from a Sensing Source.

  • comm (in): constellation points of unit mean power.

  • out: fft-shifted vectors, for an OFDM Modulator.


  Fields:

  • Design: an MBS Design's ID, or a preset's name in quotes.

  • Comm Power: a data carrier's power over a sensing carrier's.

  • Keep Sensing: symbols go out without data when none is waiting. Otherwise the block waits. No
  point is dropped either way.


  While running:

  Comm Power can follow a slider or another variable. A bad value is refused with a warning, and
  the old one stays.

file_format: 1
