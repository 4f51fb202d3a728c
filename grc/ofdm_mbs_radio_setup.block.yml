id: ofdm_mbs_radio_setup
label: MBS Radio Setup
category: '[OFDM MBS]/Radio'
flags: [python]

parameters:
- {id: sink, label: Sink Block ID, dtype: string, default: ''}
- {id: source, label: Source Block ID, dtype: string, default: ''}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: 20e6}
- {id: center_freq, label: Center Freq (Hz), dtype: real, default: 5.8e9}
- id: driver
  label: Driver
  dtype: enum
  default: uhd
  options: [uhd, soapy]
  option_labels: [UHD, Soapy]
- id: set_time
  label: Set Time
  dtype: enum
  default: keep
  options: [keep, pps, gps, host]
  option_labels: ['No', Zero at a PPS, GPS Time, Host Time]
- {id: channels, label: Channels, dtype: int, default: '1', hide: part}
- {id: tx_gain, label: TX Gain (dB), dtype: raw, default: None, hide: part}
- {id: rx_gain, label: RX Gain (dB), dtype: raw, default: None, hide: part}

asserts:
- ${ samp_rate is None or samp_rate > 0 }
- ${ center_freq is None or center_freq > 0 }
- ${ 1 <= channels <= 64 }
- ${ all(name == '' or name.isidentifier() for name in (sink, source)) }

templates:
  imports: import gr_ofdm_mbs as mbs
  # GRC makes a block after those that its code names.
  make: |-
    mbs.radio_setup(
        ${ 'self.' + context.get('sink')() if context.get('sink')() else 'None' },
        ${ 'self.' + context.get('source')() if context.get('source')() else 'None' },
        samp_rate=${samp_rate},
        center_freq=${center_freq},
        driver='${driver}',
        set_time='${set_time}',
        channels=${channels},
        tx_gain=${tx_gain},
        rx_gain=${rx_gain},
    )

documentation: |-
  Checks a radio's sink and source blocks, named by their IDs, before the flowgraph starts. It
  stops the run if the radio did not meet Sample Rate or Center Freq.

  On USRPs it waits for ref_locked, and for GPS Time also for gps_locked. It then sets the time.
  Set Sync to No Sync in both USRP blocks: on an X3x0 the second block's clock source would undo
  what the first had set. Host Time is good to milliseconds only, and is for a Clock Sync.

  TX Gain and RX Gain are those of the USRP blocks. One beyond the radio's range becomes half of
  its highest, with a warning. None is not checked.

file_format: 1
