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
- {id: groups, label: Groups, dtype: raw, default: None, hide: '${ ''part'' if groups == None else ''none'' }'}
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

value: ${ edited_value() }

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  var_make: |-
    self.${id} = ${id} = mbs.DesignVariable(
        file=${file},
        preset=${preset},
        stations=${stations or None},
        groups=${groups or None},
        fft_len=${fft_len or None},
        null=${null},
        comm=${comm},
        frame=${frame},
        continuous=${continuous or None},
        guard_len=${guard_len or None},
        mainlobe=${mainlobe or None},
        zone=${zone or None},
        papr=${papr or None},
        max_loss_db=${max_loss_db or None},
        oversampling=${oversampling or None},
        method=${method},
        objective=${objective},
        seed=${seed or None},
        cross_weight=${cross_weight or None},
        gamma=${gamma or None},
        rho=${rho or None},
        max_iterations=${max_iterations or None},
    ).design()

documentation: >-
  The symbols and filters of all stations. Blocks that you add take it up by themselves, and their
  fields can use it, as in design.spec.symbol_len.


  The designer runs when the flowgraph starts, never while you edit, and its result is cached on
  disk. A field left empty or None has the value that its label shows.


  Fields:

  • File: a design from 'ofdm-mbs design', which the fields below do not change; or a spec in
  TOML, which they do.

  • Preset: where the values come from if there is no file. Scaled to FFT Length is testbed, with
  its carriers, guard and zone in proportion.

  • Stations: how many send at once.

  • Groups: lets more stations send, by sharing pulses. The groups differ by a turn per symbol,
  and the speed limit falls by their number. With testbed, use one for every three stations.

  • FFT Length: the number of carriers.

  • Null Carriers: those that stay empty, written like -128..-105, 0, 105..127, or none.

  • Comm Carriers: those that carry data. All others sense.

  • Frame: cp has a cyclic prefix, and zp pads with zeros.

  • Continuous: sends the sensing signal unbroken across symbols. It needs the cp frame.

  • Guard Length: samples of prefix or padding, and so the longest delay that is measured.

  • Mainlobe: samples on each side of a peak that do not count as sidelobes.

  • Zone: sidelobes count up to this many samples. 0 counts all.

  • PAPR: the limit on a pulse's peak power over its mean.

  • Max Loss: the SNR that a filter may give up for lower sidelobes.

  • Oversampling: sidelobes and peaks are judged at this many points a sample.


  Designer:

  • Method: the designer.

  • Objective: isl lowers the sidelobes' energy, and psl the highest of them.

  • Seed: of the designer's random start.

  • Cross Weight: the weight of other stations' sidelobes against a station's own.

  • Gamma: a filter's peak output.

  • Rho: the penalty parameter of ao and nonlinear-admm.

  • Max Iterations: the designer stops after these.

file_format: 1
