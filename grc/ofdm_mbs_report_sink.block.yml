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

asserts:
- ${ len(address) > 0 }
- ${ bool(key) == bool(server_key) }

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.report_sink(
        address=${address},
        key=${key},
        server_key=${server_key},
    )

documentation: |-
  Sends a Receiver's reports over ZeroMQ to a Report Source or to 'ofdm-mbs fuse' at Address.
  That node may start later, or stop and come back; reports that find the queue full are
  dropped, and counted at status.

  For CURVE, give both key files; 'ofdm-mbs keys' makes them.

file_format: 1
