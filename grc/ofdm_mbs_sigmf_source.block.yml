id: ofdm_mbs_sigmf_source
label: MBS SigMF Source
category: '[OFDM MBS]/Radio'
flags: [python]

parameters:
- {id: paths, label: File, dtype: file_open, default: station0.sigmf-meta}
- {id: channels, label: Channels, dtype: int, default: '1', hide: part}
- {id: samp_rate, label: Sample Rate (Hz), dtype: raw, default: None, hide: part}
- id: format
  label: Raw Format
  dtype: enum
  default: None
  options: [None, "'fc32'", "'sc16'", "'sc8'", "'u8'", "'fc64'"]
  option_labels: [By name, fc32, sc16, sc8, u8, fc64]
  hide: part

outputs:
- {domain: stream, dtype: complex, multiplicity: '${ channels }'}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>import gr_ofdm_mbs as mbs
  make: |-
    mbs.sigmf_source(
        paths=${paths},
        samp_rate=${samp_rate},
        format=${format},
        channels=${channels},
    )

documentation: >-
  Plays a recording once: SigMF or its archive, a File Meta Sink's file, IQ WAV, or raw samples.


  Ports:

  • out: each channel's samples, with rx_time and rx_freq tags at each capture.


  Fields:

  • File: the recording.

  • Channels: as many as the recording has. In a raw file they are interleaved.

  • Sample Rate: needed only if the recording does not state it.

  • Raw Format: the sample type of a raw file whose ending does not tell it, as .cfile does.

file_format: 1
