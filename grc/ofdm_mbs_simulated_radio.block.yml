id: ofdm_mbs_simulated_radio
label: MBS Simulated Radio
category: '[OFDM MBS]/Simulation'
flags: [python]

parameters:
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}
- {id: center_freq, label: Center Freq (Hz), dtype: real, default: center_freq}
- {id: scene, label: Scene, dtype: raw, default: None, hide: '${ ''part'' if scene == None else ''none'' }'}
- {id: channels, label: Channels, dtype: int, default: '1', hide: part}
- {id: rx_channels, label: Receive Channels, dtype: int, default: '0', hide: part}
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
- {id: design, label: Design, dtype: raw, default: design, hide: part}
- {id: seed, label: Seed, dtype: raw, default: '0', hide: part}

inputs:
- {domain: stream, dtype: complex, multiplicity: '${ channels }'}
- {domain: message, id: command, optional: true}

outputs:
- {domain: stream, dtype: complex, multiplicity: '${ rx_channels or channels }'}
- {domain: message, id: async_msgs, optional: true}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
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
  callbacks:
  - set_center_freq(${center_freq})
  - set_scene(${scene})

documentation: >-
  Stands in for a USRP Sink and Source, with gr-uhd's tags and messages: timed bursts, a random
  phase, 16-bit samples, and the faults below.


  Ports:

  • in: samples from a TX Scheduler.

  • command (in): a 'freq' retunes.

  • out: received samples, with rx_time, rx_rate and rx_freq tags.

  • async_msgs (out): for the TX Scheduler. As from gr-uhd, they come up to 100 ms late.


  Fields:

  • Sample Rate: samples a second, as in the scene.

  • Center Freq: the carrier, as in the scene. A change retunes.

  • Scene: an MBS Scene's ID, or a scene file's name in quotes. None cables each transmitter to
  its receiver.

  • Channels: one for each of the scene's stations.

  • Receive Channels: one for each antenna of those stations. 0 is as many as Channels.

  • Radio: 'ideal', 'low-cost', or a dict of figures such as dict(iq_image_db=-35, bits=12). It is
  for the cabled channels, or for the stations that have no radio of their own. Other figures are
  packet_share (Wi-Fi-like interference), rx_offset (a mistuned receiver), droop_db, dc_block_hz
  and compression_db. docs/radios.md lists all.

  • Loop Delay: from the transmit stream to the receive stream.

  • Ripple: of the frequency response, peak to peak.

  • DC Offset: the receiver's, against a full scale of 1.

  • Overflows a Second: on average. Each loses up to 5,000 received samples.

  • Underflows a Second: on average. Each makes some samples late.

  • Share of Late Bursts: from 0 to 1, those whose first packets are late.

  • Time at Start: what the radio's clock reads first.

  • Host Clock: keeps UNIX time, so that several processes share one grid. Use bursts then, since
  simulation is slower than real time.

  • Design: a warning says when an echo falls beyond its guard. None turns that off.

  • Seed: of all that is random, so that a run can be repeated.


  While running:

  Center Freq and Scene can follow a slider or another variable. A bad value is refused with a
  warning, and the old one stays.

file_format: 1
