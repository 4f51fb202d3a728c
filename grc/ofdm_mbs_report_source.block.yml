id: ofdm_mbs_report_source
label: MBS Report Source
category: '[OFDM MBS]/Network'
flags: [python]

parameters:
- {id: address, label: Address, dtype: string, default: 'tcp://127.0.0.1:5760'}
- {id: key, label: Own Secret Key, dtype: file_open, default: '', hide: '${ ''none'' if key else ''part'' }'}
- {id: allow, label: Allowed Keys Folder, dtype: string, default: '', hide: '${ ''none'' if allow else ''part'' }'}

outputs:
- {domain: message, id: reports, optional: false}

asserts:
- ${ len(address) > 0 }
- ${ bool(key) or not allow }

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.report_source(
        address=${address},
        key=${key},
        allow=${allow},
    )

documentation: |-
  Listens at Address for Report Sinks, and passes their reports to a Localizer.

  The default is loopback. On a real network, give this node's secret key file and a folder of
  the stations' public keys; 'ofdm-mbs keys' makes them.

file_format: 1
