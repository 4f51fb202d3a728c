id: ofdm_mbs_scene_channel
label: MBS Scene Channel
category: '[OFDM MBS]/Simulation'
flags: [python]

parameters:
- {id: file, label: Scene File, dtype: file_open, default: '', hide: '${ ''none'' if file else ''part'' }'}
- {id: inputs, label: Stations in File, dtype: int, default: '3', hide: '${ ''part'' if file else ''all'' }'}
- {id: listeners, label: Users in File, dtype: int, default: '0', hide: '${ ''part'' if file else ''all'' }'}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: 20e6, hide: '${ ''all'' if file else ''none'' }'}
- {id: center_freq, label: Center Freq (Hz), dtype: real, default: 5.8e9, hide: '${ ''all'' if file else ''none'' }'}
- {id: stations, label: Stations, dtype: raw, default: '[(0, 0), (120, 0), (50, 130)]', hide: '${ ''all'' if file else ''none'' }'}
- {id: targets, label: Targets, dtype: raw, default: '[dict(position=(40, 77), velocity=(3, -12), rcs=1)]', hide: '${ ''all'' if file else ''part'' }'}
- {id: clutter, label: Clutter, dtype: raw, default: '[]', hide: '${ ''all'' if file else ''part'' }'}
- {id: users, label: Users, dtype: raw, default: '[]', hide: '${ ''all'' if file else ''part'' }'}
- {id: walls, label: Walls, dtype: raw, default: '[]', hide: '${ ''all'' if file else ''part'' }'}
- {id: ground, label: Ground, dtype: bool, default: 'False', options: ['True', 'False'], option_labels: ['Yes', 'No'], hide: '${ ''all'' if file else ''part'' }'}
- {id: radio, label: Radios, dtype: raw, default: '''ideal''', hide: '${ ''all'' if file else ''part'' }'}
- {id: noise_figure_db, label: Noise Figure (dB), dtype: real, default: '7', hide: '${ ''all'' if file else ''part'' }'}
- {id: direct_loss_db, label: Direct Loss (dB), dtype: real, default: '20', hide: '${ ''all'' if file else ''part'' }'}
- {id: self_coupling_db, label: Self-Coupling (dB), dtype: real, default: '-90', hide: '${ ''all'' if file else ''part'' }'}
- {id: repeat_s, label: Repeat (s), dtype: raw, default: None, hide: '${ ''all'' if file else ''part'' }'}
- {id: seed, label: Seed, dtype: raw, default: '0', hide: '${ ''all'' if file else ''part'' }'}
- {id: design, label: Design, dtype: raw, default: '''testbed''', hide: part}

inputs:
- {label: tx, domain: stream, dtype: complex, multiplicity: '${ inputs if file else len(stations) }'}

outputs:
- {label: rx, domain: stream, dtype: complex, multiplicity: '${ inputs + listeners if file else len(stations) + len(users) }'}

asserts:
- ${ bool(file) or mbs.Scene(samp_rate, center_freq, stations, targets, clutter, users, walls=walls, ground=ground, radio=radio) is not None }

templates:
  imports: import gr_ofdm_mbs as mbs
  make: |-
    mbs.scene_channel(
    % if context.get('file')():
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

documentation: |-
  What the stations of a scene receive: echoes by the bistatic radar equation, direct paths,
  walls, the ground, self-coupling, thermal noise and the faults of their radios.

  Inputs: each station's samples. Outputs: each station's return, then each comm user's.

  Give a Scene File with its numbers of stations and users, or fill in the fields. An entry of a
  list is a position in metres, or a dict. Stations: position, tx_power_dbm, antenna_gain_db,
  phase (rad), clock_offset (s), clock_drift_ppm, freq_offset (Hz), clip, radio. Targets: position,
  velocity (m/s), rcs (m^2), kind ('point', 'car', 'person' or 'drone'), and waypoints with a
  speed. Targets start again every Repeat seconds.

  A wall is a list of its corners, such as [(-50, 20), (50, 20)]. The Ground needs positions in 3D.
  Radios is 'ideal', 'low-cost', or a dict of figures such as dict(iq_image_db=-35, bits=12). A
  Scene File can also play paths that were traced elsewhere.

  With a Design, a warning says when an echo falls beyond its guard.

file_format: 1
