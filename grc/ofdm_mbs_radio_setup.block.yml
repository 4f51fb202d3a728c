id: ofdm_mbs_radio_setup
label: MBS Radio Setup
category: '[OFDM MBS]/Radio'
flags: [python]

parameters:
- {id: sink, label: Sink Block ID, dtype: string, default: ''}
- {id: source, label: Source Block ID, dtype: string, default: ''}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}
- {id: center_freq, label: Center Freq (Hz), dtype: real, default: center_freq}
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
- {id: lo_offset, label: LO Offset (Hz), dtype: raw, default: None, hide: part}
- {id: device, label: Device Arguments, dtype: string, default: '', hide: part}
- {id: wire_format, label: Wire Format, dtype: string, default: sc16, hide: part}
- {id: calibration, label: Calibration, dtype: file_open, default: '', hide: part}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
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
        lo_offset=${lo_offset},
        device=${device},
        wire_format=${wire_format},
        calibration=${calibration},
    )

documentation: >-
  Checks a radio's sink and source blocks before the flowgraph starts. On USRPs it fits the band
  into the master clock, waits for ref_locked, and then sets the time.
  Set Sync to No Sync in both USRP blocks: on an X3x0 the
  second block's clock source would undo what the first had set.


  Fields:

  • Sink Block ID: the radio's sink, or empty.

  • Source Block ID: the radio's source, or empty.

  • Sample Rate: the run stops if the radio did not meet it.

  • Center Freq: likewise.

  • Driver: whose blocks those are.

  • Set Time: for USRPs. Zero at a PPS suits devices that share that cable. GPS Time waits for
  gps_locked. Host Time is good to milliseconds only, and is for a Clock Sync.

  • Channels: how many are checked.

  • TX Gain: as in the USRP Sink. One beyond the radio's range becomes half of its highest, with a
  warning. None is not checked.

  • RX Gain: likewise, for the USRP Source.

  • LO Offset: 'auto' or a number tunes the USRP and chooses its master clock. None keeps the blocks'
  own tuning. An offset that would fold the band stops the run.

  • Device Arguments: the USRP's. A master_clock_rate among them is kept.

  • Wire Format: sc16, or sc12 to send a quarter less over a B2xx's USB.

  • Calibration: the run stops if it is for another master clock or LO offset.

file_format: 1
