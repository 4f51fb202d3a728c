id: ofdm_mbs_scene_channel
label: MBS Scene Channel
category: '[OFDM MBS]/Simulation'
flags: [python]

parameters:
- {id: scene, label: Scene, dtype: raw, default: None, hide: '${ ''none'' if scene else ''part'' }'}
- {id: file, label: Scene File, dtype: file_open, default: '', hide: '${ ''all'' if scene else ''none'' if file else ''part'' }'}
- {id: inputs, label: Stations in Scene, dtype: int, default: '3', hide: '${ ''part'' if scene or file else ''all'' }'}
- {id: rx_channels, label: Antennas in Scene, dtype: int, default: '0', hide: '${ ''part'' if scene or file else ''all'' }'}
- {id: listeners, label: Users in Scene, dtype: int, default: '0', hide: '${ ''part'' if scene or file else ''all'' }'}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate, hide: '${ ''all'' if scene or file else ''none'' }'}
- {id: center_freq, label: Center Freq (Hz), dtype: real, default: center_freq, hide: '${ ''all'' if scene or file else ''none'' }'}
- {id: stations, label: Stations, dtype: raw, default: '[(0, 0), (120, 0), (50, 130)]', hide: '${ ''all'' if scene or file else ''none'' }'}
- {id: targets, label: Targets, dtype: raw, default: '[dict(position=(40, 77), velocity=(3, -12), rcs=1)]', hide: '${ ''all'' if scene or file else ''part'' }'}
- {id: clutter, label: Clutter, dtype: raw, default: '[]', hide: '${ ''all'' if scene or file else ''part'' }'}
- {id: users, label: Users, dtype: raw, default: '[]', hide: '${ ''all'' if scene or file else ''part'' }'}
- {id: walls, label: Walls, dtype: raw, default: '[]', hide: '${ ''all'' if scene or file else ''part'' }'}
- {id: ground, label: Ground, dtype: bool, default: 'False', options: ['True', 'False'], option_labels: ['Yes', 'No'], hide: '${ ''all'' if scene or file else ''part'' }'}
- {id: radio, label: Radios, dtype: raw, default: '''ideal''', hide: '${ ''all'' if scene or file else ''part'' }'}
- {id: noise_figure_db, label: Noise Figure (dB), dtype: real, default: '7', hide: '${ ''all'' if scene or file else ''part'' }'}
- {id: direct_loss_db, label: Direct Loss (dB), dtype: real, default: '20', hide: '${ ''all'' if scene or file else ''part'' }'}
- {id: self_coupling_db, label: Self-Coupling (dB), dtype: real, default: '-90', hide: '${ ''all'' if scene or file else ''part'' }'}
- {id: repeat_s, label: Repeat (s), dtype: raw, default: None, hide: '${ ''all'' if scene or file else ''part'' }'}
- {id: seed, label: Seed, dtype: raw, default: '0', hide: '${ ''all'' if scene or file else ''part'' }'}
- {id: design, label: Design, dtype: raw, default: design, hide: part}

inputs:
- {label: tx, domain: stream, dtype: complex, multiplicity: '${ inputs if scene or file else len(stations) }'}

outputs:
- {label: rx, domain: stream, dtype: complex, multiplicity: '${ (rx_channels or inputs) + listeners if scene or file else sum(len(s.get(''antennas'') or [0]) if isinstance(s, dict) else 1 for s in stations) + len(users) }'}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.scene_channel(
    % if scene():
        ${scene},
    % elif context.get('file')():
        ${file},
    % else:
        mbs.Scene(
            samp_rate=${samp_rate},
            center_freq=${center_freq},
            stations=${stations},
            targets=${targets},
            clutter=${clutter},
            users=${users},
            noise_figure_db=${noise_figure_db},
            direct_loss_db=${direct_loss_db},
            self_coupling_db=${self_coupling_db},
            repeat_s=${repeat_s},
            seed=${seed},
            walls=${walls},
            ground=${ground},
            radio=${radio},
        ),
    % endif
        design=${design},
    )
  callbacks:
  - set_scene(${ scene if scene() else file if context.get('file')() else None })
  - "set_scene({'center_freq': ${ None if scene() or context.get('file')() else center_freq }})"
  - "set_scene({'targets': ${ None if scene() or context.get('file')() else targets }})"
  - "set_scene({'clutter': ${ None if scene() or context.get('file')() else clutter }})"
  - "set_scene({'walls': ${ None if scene() or context.get('file')() else walls }})"

documentation: >-
  What the stations of a scene receive: echoes by the bistatic radar equation, direct paths,
  walls, the ground, self-coupling, thermal noise and the faults of their radios. Give a Scene or
  a Scene File, or leave both empty and fill in the fields that then appear.


  Ports:

  • tx (in): each station's samples.

  • rx (out): each station's return, at each of its antennas; then each data user's.


  Fields:

  • Scene: an MBS Scene's ID, or None.

  • Scene File: a scene in TOML, if there is no Scene.

  • Stations in Scene: the number of that scene's stations.

  • Antennas in Scene: the number of receive antennas of all its stations. 0 is one each.

  • Users in Scene: the number of its data users.

  • Sample Rate: samples a second.

  • Center Freq: the carrier.

  • Stations: each a position in metres, or a dict of position, tx_power_dbm, antenna_gain_db,
  phase (rad), clock_offset (s), clock_drift_ppm, freq_offset (Hz), clip, radio, antennas and facing.

  • Targets: each a position, or a dict of position, velocity (m/s), rcs (m^2), kind ('point',
  'car', 'person' or 'drone'), and waypoints with a speed. Sliders in it move them while the
  flowgraph runs.

  • Clutter: like targets, but standing still.

  • Users: the positions of those who receive data.

  • Walls: each a list of its corners, such as [(-50, 20), (50, 20)].

  • Ground: reflects at z = 0. It needs positions in 3D.

  • Radios: 'ideal', 'low-cost', or a dict of figures such as dict(iq_image_db=-35, bits=12).
  Others are packet_share (Wi-Fi-like interference), rx_offset (a mistuned receiver), droop_db,
  dc_block_hz and compression_db. docs/radios.md lists all.

  • Noise Figure: of each receiver.

  • Direct Loss: how much weaker than in free space the stations hear one another.

  • Self-Coupling: the gain from a station's transmitter into its own receiver.

  • Repeat: the targets start again after this time. None lets them go on.

  • Seed: of all that is random, so that a run can be repeated.

  • Design: a warning says when an echo falls beyond its guard. None turns that off.


  While running:

  Scene, Center Freq, Targets, Clutter and Walls can follow a slider or another variable. A bad
  value is refused with a warning, and the old one stays.

file_format: 1
