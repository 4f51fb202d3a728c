id: ofdm_mbs_ofdm_modulator
label: MBS OFDM Modulator
category: '[OFDM MBS]/Transmit'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: design}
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

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.ofdm_modulator(
        design=${design},
        comm=${comm},
        amplitude=${amplitude},
        comm_power_db=${comm_power_db},
    )
  callbacks:
  - set_amplitude(${amplitude})
  - set_comm_power_db(${comm_power_db})

documentation: >-
  Makes samples, with the design's cyclic prefix or zero padding.


  Ports:

  • in: fft-shifted vectors, from a Sensing Source or a Subcarrier Mapper.

  • out: samples that start on a symbol.


  Fields:

  • Design: an MBS Design's ID, or a preset's name in quotes.

  • Comm Data: lowers the gain, to leave room for data.

  • Amplitude: no sample is larger. A radio's full scale is 1.

  • Comm Power: as in the mapper.


  While running:

  Amplitude and Comm Power can follow a slider or another variable. A bad value is refused with a
  warning, and the old one stays.

file_format: 1
