id: ofdm_mbs_packet_decoder
label: MBS Packet Decoder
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
- {id: max_offset, label: Max Offset (carriers), dtype: real, default: '2', hide: part}
- id: keep_bad
  label: Keep Bad Packets
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: stream, dtype: byte, optional: true}
- {domain: message, id: packets, optional: true}
- {domain: message, id: status, optional: true}
- {domain: message, id: points, optional: true}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.packet_decoder(
        design=${design},
        station=${station},
        modulation=${modulation},
        packet_len=${packet_len},
        split=${split},
        max_offset=${max_offset},
        keep_bad=${keep_bad},
        code=${code},
    )

documentation: >-
  Finds one station's packets in time and frequency, equalises and decodes them, and checks their
  CRC.


  Ports:

  • in: received samples.

  • out: the packets' bytes. It may be left open.

  • packets (out): each PDU as it was sent, if all of its packets were good. A stream's packets are
  a PDU each.

  • status (out): counts good, bad and lost packets.

  • points (out): for a Link Sink.


  Fields:

  • Design: an MBS Design's ID, or a preset's name in quotes.

  • Station: the sender, from 0.

  • Modulation: the same at both ends.

  • Code: error correction, the same at both ends. Rate 1/2 needs at least 8 dB less SNR than none, and
  carries half as much. Rate 3/4 lies between.

  • Packet Length: the payload of a packet, the same at both ends.

  • Stations Sharing: how many stations split the comm carriers, the same at both ends.

  • Max Offset: how far the frequency is searched, in carrier spacings.

  • Keep Bad Packets: passes on the bytes of packets whose CRC failed too, to measure bit errors.

file_format: 1
