id: ofdm_mbs_report_sink
label: MBS Report Sink
category: '[OFDM MBS]/Network'
flags: [python]

parameters:
- {id: address, label: Address, dtype: string, default: 'tcp://127.0.0.1:5760'}
- {id: key, label: Own Secret Key, dtype: file_open, default: '', hide: '${ ''none'' if key else ''part'' }'}
- {id: server_key, label: Node Public Key, dtype: file_open, default: '', hide: '${ ''none'' if server_key else ''part'' }'}

inputs:
- {domain: message, id: reports, optional: false}

outputs:
- {domain: message, id: status, optional: true}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.report_sink(
        address=${address},
        key=${key},
        server_key=${server_key},
    )

documentation: >-
  Sends a Receiver's reports over ZeroMQ to a Report Source or to 'ofdm-mbs fuse'. That node may
  start later, or stop and come back.


  Ports:

  • reports (in): from a Receiver.

  • status (out): counts the reports that found the queue full, and were dropped.


  Fields:

  • Address: where the node listens, such as tcp://192.168.1.10:5760.

  • Own Secret Key: this end's secret key file, from 'ofdm-mbs keys'. Empty sends in the clear.

  • Node Public Key: the node's public key file. Give both keys or neither.

file_format: 1
