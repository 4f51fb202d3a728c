id: ofdm_mbs_simulated_radio
label: MBS Simulated Radio
category: '[OFDM MBS]/Simulation'
flags: [python]

parameters:
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: 20e6}
- {id: center_freq, label: Center Freq (Hz), dtype: real, default: 5.8e9}
- {id: scene, label: Scene, dtype: raw, default: None, hide: '${ ''part'' if scene == None else ''none'' }'}
- {id: channels, label: Channels, dtype: int, default: '1', hide: part}
- {id: radio, label: Radio, dtype: raw, default: None, hide: '${ ''part'' if radio == None else ''none'' }'}
- {id: loop_delay, label: Loop Delay (samples), dtype: real, default: '57.3'}
- {id: ripple_db, label: Ripple (dB), dtype: real, default: '0', hide: '${ ''part'' if ripple_db == 0 else ''none'' }'}
- {id: dc_offset, label: DC Offset, dtype: real, default: 1e-3, hide: part}
- {id: overflow_rate, label: Overflows a Second, dtype: real, default: '0', hide: '${ ''part'' if overflow_rate == 0 else ''none'' }'}
- {id: underflow_rate, label: Underflows a Second, dtype: real, default: '0', hide: '${ ''part'' if underflow_rate == 0 else ''none'' }'}
- {id: late_rate, label: Share of Late Bursts, dtype: real, default: '0', hide: '${ ''part'' if late_rate == 0 else ''none'' }'}
- {id: time_now, label: Time at Start (s), dtype: raw, default: '0', hide: part}
- id: realtime
  label: Host Clock
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- {id: design, label: Design, dtype: raw, default: '''testbed''', hide: part}
- {id: seed, label: Seed, dtype: raw, default: '0', hide: part}

inputs:
- {domain: stream, dtype: complex, multiplicity: '${ channels }'}
- {domain: message, id: command, optional: true}

outputs:
- {domain: stream, dtype: complex, multiplicity: '${ channels }'}
- {domain: message, id: async_msgs, optional: true}

asserts:
- ${ samp_rate is None or samp_rate > 0 }
- ${ center_freq is None or center_freq > 0 }
- ${ 1 <= channels <= 64 }
- ${ loop_delay >= 0 }

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.simulated_radio(
        samp_rate=${samp_rate},
        center_freq=${center_freq},
        scene=${scene},
        channels=${channels},
        loop_delay=${loop_delay},
        ripple_db=${ripple_db},
        dc_offset=${dc_offset},
        overflow_rate=${overflow_rate},
        underflow_rate=${underflow_rate},
        late_rate=${late_rate},
        time_now=${time_now},
        realtime=${realtime},
        design=${design},
        seed=${seed},
        radio=${radio},
    )

documentation: |-
  Stands in for a USRP Sink and Source, with gr-uhd's tags and messages: timed bursts, a loop
  delay, a random phase, ripple, a DC offset, 16-bit samples, overflows, underflows and late
  bursts. As from gr-uhd, async_msgs come up to 100 ms late, in the radio's time.

  Inputs: samples from a TX Scheduler. Outputs: received samples, with rx_time, rx_rate and
  rx_freq tags. A 'freq' command retunes.

  Scene: a scene file's name in quotes, or mbs.Scene(...), with one station for each of
  Channels. None cables each transmitter to its receiver.

  Radio: 'low-cost', or a dict of figures such as dict(iq_image_db=-35, bits=12), for the cabled
  channels or for the stations that have no radio of their own.

  With Host Clock the radio keeps UNIX time, so that several processes share one grid; use bursts
  then, since simulation is slower than real time.

file_format: 1
