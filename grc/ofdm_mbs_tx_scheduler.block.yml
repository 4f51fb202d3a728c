id: ofdm_mbs_tx_scheduler
label: MBS TX Scheduler
category: '[OFDM MBS]/Transmit'
flags: [python]

parameters:
- {id: design, label: Design, dtype: raw, default: '''testbed'''}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: 20e6}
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

asserts:
- ${ samp_rate is None or samp_rate > 0 }
- ${ lead >= 0 }
- ${ 0 <= burst_symbols <= burst_period }
- ${ 1 <= channels <= 64 }
- ${ clock == '' or clock.isidentifier() }

templates:
  imports: import gr_ofdm_mbs as mbs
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

documentation: |-
  Goes between transmitters and a radio. It adds tx_sob, tx_time and tx_eob tags, so that symbol
  n starts at Start Time plus n symbols on every station.

  Radio Block ID names the USRP Sink or Simulated Radio whose clock is read: the station then
  joins the grid Lead seconds after it starts. Burst Symbols of every Burst Period symbols are
  sent; 0 sends all.

  Connect the radio's async_msgs: after an underflow or a late burst the block joins the grid
  again. Connect status to the Receiver's tx_status. The Receiver then holds its reports back
  by up to 0.15 s, since gr-uhd tells of a fault late.

file_format: 1
