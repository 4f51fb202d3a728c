id: ofdm_mbs_packet_encoder
label: MBS Packet Encoder
category: '[OFDM MBS]/Data Link'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: '''testbed'''}
- {id: station, label: Station, dtype: int, default: '0'}
- id: modulation
  label: Modulation
  dtype: enum
  default: '''qpsk'''
  options: ['''qpsk''', '''bpsk''', '''16qam''', '''64qam''']
  option_labels: [QPSK, BPSK, 16-QAM, 64-QAM]
- {id: packet_len, label: Packet Length (bytes), dtype: raw, default: '256', hide: part}
- {id: split, label: Stations Sharing, dtype: raw, default: '1', hide: '${ ''part'' if split == 1 else ''none'' }'}
- id: keep_sensing
  label: Keep Sensing
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part

inputs:
- {domain: stream, dtype: byte}

outputs:
- {domain: stream, dtype: complex}

asserts:
- ${ 0 <= station < getattr(getattr(design, 'spec', 0), 'stations', 64) }
- ${ 1 <= packet_len <= 8192 }
- ${ split >= 1 }

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.packet_encoder(
        design=${design},
        station=${station},
        modulation=${modulation},
        packet_len=${packet_len},
        split=${split},
        keep_sensing=${keep_sensing},
    )

documentation: |-
  Makes packets with training, pilots and a CRC.

  Input: bytes. Output: points for a Transmitter's comm input. With Keep Sensing, empty symbols
  go out when no bytes are waiting; leave it off in the Transmitter.

  Design: the design variable's ID, or a preset's name in quotes. Station is the sender.
  Stations Sharing is the number of stations that split the comm carriers. Both ends must agree
  on these, on Modulation and on Packet Length.

file_format: 1
