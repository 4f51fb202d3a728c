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

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.report_source(
        address=${address},
        key=${key},
        allow=${allow},
    )

documentation: >-
  Listens for the Report Sinks of other hosts.


  Ports:

  • reports (out): for a Localizer.


  Fields:

  • Address: where to listen. The default is reached from this host only.

  • Own Secret Key: this node's secret key file, from 'ofdm-mbs keys'. Give one on a real network.

  • Allowed Keys Folder: holds the public keys of the stations that may report. Empty lets any in.

file_format: 1
