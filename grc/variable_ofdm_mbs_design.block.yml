id: variable_ofdm_mbs_design
label: MBS Design
category: '[OFDM MBS]'
flags: [show_id, python]

parameters:
- {id: file, label: File, dtype: file_open, default: '', hide: '${ ''none'' if file else ''part'' }'}
- id: preset
  label: Preset
  dtype: string
  default: testbed
  options: [testbed, paper, nr100, '']
  option_labels: [testbed, paper, nr100, Scaled to FFT Length]
  hide: ${ 'part' if file else 'none' }
- {id: stations, label: Stations, dtype: raw, default: None, hide: '${ ''part'' if stations == None else ''none'' }'}
- {id: fft_len, label: FFT Length, dtype: raw, default: None, hide: '${ ''part'' if fft_len == None else ''none'' }'}
- {id: 'null', label: Null Carriers, dtype: string, default: '', hide: '${ ''none'' if null else ''part'' }'}
- {id: comm, label: Comm Carriers, dtype: string, default: '', hide: '${ ''none'' if comm else ''part'' }'}
- id: frame
  label: Frame
  dtype: string
  default: ''
  hide: ${ 'none' if frame else 'part' }
  options: ['', cp, zp]
  option_labels: [As in the preset, cp, zp]
- id: continuous
  label: Continuous
  dtype: raw
  default: None
  hide: ${ 'none' if continuous else 'part' }
  options: [None, 'True', 'False']
  option_labels: [As in the preset, 'Yes', 'No']
- {id: guard_len, label: Guard Length, dtype: raw, default: None, hide: '${ ''part'' if guard_len == None else ''none'' }'}
- {id: mainlobe, label: Mainlobe, dtype: raw, default: None, hide: '${ ''part'' if mainlobe == None else ''none'' }'}
- {id: zone, label: Zone, dtype: raw, default: None, hide: '${ ''part'' if zone == None else ''none'' }'}
- {id: papr, label: PAPR (linear), dtype: raw, default: None, hide: '${ ''part'' if papr == None else ''none'' }'}
- {id: max_loss_db, label: Max Loss (dB), dtype: raw, default: None, hide: '${ ''part'' if max_loss_db == None else ''none'' }'}
- {id: oversampling, label: Oversampling, dtype: raw, default: None, hide: '${ ''part'' if oversampling == None else ''none'' }'}
- id: method
  label: Method
  category: Designer
  dtype: string
  default: ''
  hide: ${ 'none' if method else 'part' }
  options: ['', lbfgs, ao, bcd, nonlinear-admm, gs, chirp, random]
  option_labels: [As in the preset, lbfgs, ao, bcd, nonlinear-admm, gs, chirp, random]
- id: objective
  label: Objective
  category: Designer
  dtype: string
  default: ''
  hide: ${ 'none' if objective else 'part' }
  options: ['', isl, psl]
  option_labels: [As in the preset, isl, psl]
- {id: seed, label: Seed, category: Designer, dtype: raw, default: None, hide: '${ ''part'' if seed == None else ''none'' }'}
- {id: cross_weight, label: Cross Weight, category: Designer, dtype: raw, default: None, hide: '${ ''part'' if cross_weight == None else ''none'' }'}
- {id: gamma, label: Gamma, category: Designer, dtype: raw, default: None, hide: '${ ''part'' if gamma == None else ''none'' }'}
- {id: rho, label: Rho, category: Designer, dtype: raw, default: None, hide: '${ ''part'' if rho == None else ''none'' }'}
- {id: max_iterations, label: Max Iterations, category: Designer, dtype: raw, default: None, hide: '${ ''part'' if max_iterations == None else ''none'' }'}

value: ${ mbs.DesignVariable(file=file, preset=preset, stations=stations, fft_len=fft_len, null=null, comm=comm, frame=frame, continuous=continuous, guard_len=guard_len, mainlobe=mainlobe, zone=zone, papr=papr, max_loss_db=max_loss_db, oversampling=oversampling, method=method, objective=objective, seed=seed, cross_weight=cross_weight, gamma=gamma, rho=rho, max_iterations=max_iterations) }

templates:
  imports: import gr_ofdm_mbs as mbs
  var_make: |-
    self.${id} = ${id} = mbs.DesignVariable(
        file=${file},
        preset=${preset},
        stations=${stations},
        fft_len=${fft_len},
        null=${null},
        comm=${comm},
        frame=${frame},
        continuous=${continuous},
        guard_len=${guard_len},
        mainlobe=${mainlobe},
        zone=${zone},
        papr=${papr},
        max_loss_db=${max_loss_db},
        oversampling=${oversampling},
        method=${method},
        objective=${objective},
        seed=${seed},
        cross_weight=${cross_weight},
        gamma=${gamma},
        rho=${rho},
        max_iterations=${max_iterations},
    ).design()

documentation: |-
  The symbols and filters of all stations. Put this block's ID in the Design field of the other
  blocks.

  With a File (a design from 'ofdm-mbs design', or a spec in TOML), that is loaded. Otherwise
  the designer runs when the flowgraph starts, never while you edit, and its result is cached on
  disk.

  A field left empty or None keeps the preset's value. Carriers are written like -128..-105, 0,
  105..127, or none. Guard Length, Mainlobe and Zone are in samples. Continuous sends the
  sensing signal unbroken across symbols, which needs the cp frame.

  Other fields can use it, as in design.spec.stations or design.spec.symbol_len.

file_format: 1
