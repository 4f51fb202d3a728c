id: ofdm_mbs_tx_scheduler
label: MBS TX Scheduler
category: '[OFDM MBS]/Transmit'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: design}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}
- {id: start_time, label: Start Time (s), dtype: raw, default: '0', hide: '${ ''part'' if start_time == None else ''none'' }'}
- {id: clock, label: Radio Block ID, dtype: string, default: '', hide: '${ ''none'' if clock else ''part'' }'}
- {id: lead, label: Lead (s), dtype: real, default: '0.2', hide: part}
- {id: burst_symbols, label: Burst Symbols, dtype: raw, default: '0', hide: '${ ''part'' if burst_symbols == 0 else ''none'' }'}
- {id: burst_period, label: Burst Period, dtype: raw, default: '0', hide: '${ ''part'' if burst_symbols == 0 else ''none'' }'}
- {id: channels, label: Channels, dtype: int, default: '1', hide: part}

inputs:
- {domain: stream, dtype: complex, multiplicity: '${ channels }'}
- {domain: message, id: async_msgs, optional: true}

outputs:
- {domain: stream, dtype: complex, multiplicity: '${ channels }'}
- {domain: message, id: status, optional: true}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.tx_scheduler(
        design=${design},
        samp_rate=${samp_rate},
        start_time=${start_time},
        clock=${ 'lambda: self.%s.get_time_now()' % context.get('clock')() if context.get('clock')() else 'None' },
        lead=${lead},
        burst_symbols=${burst_symbols},
        burst_period=${burst_period},
        channels=${channels},
    )

documentation: >-
  Goes between transmitters and a radio, so that every station sends each symbol at the same time.


  Ports:

  • in: each channel's samples.

  • async_msgs (in): the radio's. After an underflow or a late burst the block joins the grid
  again.

  • out: the same samples, with tx_sob, tx_time and tx_eob tags.

  • status (out): for the Receiver's tx_status. The Receiver then holds its reports back by up to
  0.15 s, since gr-uhd tells of a fault late.


  Fields:

  • Design: an MBS Design's ID, or a preset's name in quotes.

  • Sample Rate: samples a second, as on the radio.

  • Start Time: when symbol 0 starts, on the radio's clock. It is the same for all stations.

  • Radio Block ID: the USRP Sink or Simulated Radio whose clock is read, so that the station can
  join the grid at any time.

  • Lead: how long after its start it then joins.

  • Burst Symbols: so many of every period are sent. 0 sends all.

  • Burst Period: symbols from one burst to the next.

  • Channels: how many the radio has.

file_format: 1
