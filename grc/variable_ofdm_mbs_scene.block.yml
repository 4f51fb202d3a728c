id: variable_ofdm_mbs_scene
label: MBS Scene
category: '[OFDM MBS]/Simulation'
flags: [show_id, python]

parameters:
- {id: file, label: File, dtype: file_open, default: three_stations.toml}
- {id: samp_rate, label: Sample Rate (Hz), dtype: raw, default: None, hide: '${ ''part'' if samp_rate is None else ''none'' }'}
- {id: center_freq, label: Center Freq (Hz), dtype: raw, default: None, hide: '${ ''part'' if center_freq is None else ''none'' }'}
- {id: targets, label: More Targets, dtype: raw, default: '[]', hide: part}
- {id: users, label: More Users, dtype: raw, default: '[]', hide: part}

value: ${ edited_value() }

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  # No keywords: GRC would take them for variables of the same names.
  var_make: |-
    self.${id} = ${id} = mbs.SceneVariable(
        ${file},
        ${samp_rate or None},
        ${center_freq or None},
        ${targets or None},
        ${users or None},
        ${repr(str(id._param.parent_flowgraph.grc_file_path))},
    ).load()
  callbacks:
  - >-
    self.set_${id}(mbs.SceneVariable(${file}, ${samp_rate or None}, ${center_freq or None},
    ${targets or None}, ${users or None},
    ${repr(str(id._param.parent_flowgraph.grc_file_path))}).load(self.get_${id}()))

documentation: >-
  A scene from its file: stations, targets, walls and radios. Put its ID in the Scene field of a
  Scene Channel or a Simulated Radio, and in the Stations field of a Localizer, a Tracker or a
  Plan Sink. Other fields can use it, as in scene.samp_rate.


  Fields:

  • File: a scene in TOML. It is sought beside the flowgraph, in the current folder, and then
  among the examples' scenes.

  • Sample Rate: in place of the file's. None keeps the value that the label shows.

  • Center Freq: likewise.

  • More Targets: a list that is added to the file's targets, such as [dict(position=(x, 40),
  velocity=(speed, 0))]. Sliders in it move them while the flowgraph runs.

  • More Users: the positions of data users, who are added to the file's.


  While running:

  Center Freq and More Targets can follow a slider or another variable. A bad value is refused
  with a warning, and the old one stays.

file_format: 1
