id: ofdm_mbs_packet_encoder
label: MBS Packet Encoder
category: '[OFDM MBS]/Data Link'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: design}
- {id: station, label: Station, dtype: int, default: '0'}
- id: modulation
  label: Modulation
  dtype: enum
  default: '''qpsk'''
  options: ['''qpsk''', '''bpsk''', '''16qam''', '''64qam''']
  option_labels: [QPSK, BPSK, 16-QAM, 64-QAM]
- id: code
  label: Code
  dtype: enum
  default: None
  options: [None, '''1/2''', '''3/4''']
  option_labels: [None, Rate 1/2, Rate 3/4]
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
- {domain: stream, dtype: byte, optional: true}
- {domain: message, id: pdus, optional: true}

outputs:
- {domain: stream, dtype: complex}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.packet_encoder(
        design=${design},
        station=${station},
        modulation=${modulation},
        packet_len=${packet_len},
        split=${split},
        keep_sensing=${keep_sensing},
        code=${code},
    )

documentation: >-
  Makes packets with training, pilots and a CRC, and with a code if one is chosen. Connect either
  input, or both.


  Ports:

  • in: a stream of bytes.

  • pdus (in): PDUs of bytes, such as a Socket PDU's, of up to 16 MiB. Sensing carries on while none
  comes. Up to 32 MiB wait their turn, and further ones are dropped with a warning.

  • out: points for a Transmitter's comm input.


  Fields:

  • Design: an MBS Design's ID, or a preset's name in quotes.

  • Station: the sender, from 0.

  • Modulation: the same at both ends.

  • Code: error correction, the same at both ends. Rate 1/2 needs at least 8 dB less SNR than none, and
  carries half as much. Rate 3/4 lies between.

  • Packet Length: the payload of a packet, the same at both ends.

  • Stations Sharing: how many stations split the comm carriers, the same at both ends.

  • Keep Sensing: empty symbols go out when no bytes are waiting, even after the inputs have ended.
  Leave it off in the Transmitter.

file_format: 1
