id: ofdm_mbs_soapy_source
label: MBS Soapy Source
category: '[OFDM MBS]/Radio'
flags: [python, throttle]

parameters:
- {id: driver, label: Driver, dtype: string, default: bladerf}
- {id: device, label: Device Arguments, dtype: string, default: '', hide: part}
- {id: samp_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}
- {id: center_freq, label: Center Freq (Hz), dtype: real, default: center_freq}
- {id: gain, label: Gain (dB), dtype: real, default: '30'}
- {id: antenna, label: Antenna, dtype: string, default: RX}

outputs:
- {domain: stream, dtype: complex}

templates:
  imports: |-
    <%
    try: from gr_ofdm_mbs.editor.hooks import attach; attach(id)
    except ImportError: pass
    %>from gnuradio import soapy
  make: |-
    soapy.source('driver=' + ${driver}, 'fc32', 1, ${device}, '', [''], [''])
    self.${id}.set_sample_rate(0, ${samp_rate})
    self.${id}.set_bandwidth(0, ${samp_rate})
    self.${id}.set_antenna(0, ${antenna})
    self.${id}.set_frequency(0, ${center_freq})
    self.${id}.set_gain_mode(0, False)
    self.${id}.set_gain(0, ${gain})
  callbacks:
  - set_frequency(0, ${center_freq})
  - set_gain(0, ${gain})

documentation: >-
  The source of gr-soapy, with a fixed gain and with the driver's DC and IQ calibration left as it is.
  GNU Radio's Soapy Custom Source overwrites that calibration with its fields' zeros.


  Ports:

  • out: the received samples.


  Fields:

  • Driver: SoapySDR's name for it, such as bladerf or lime.

  • Device Arguments: such as serial=1234, to choose among several radios.

  • Sample Rate: also the analogue filter's bandwidth.

  • Center Freq: the carrier.

  • Gain: the overall gain.

  • Antenna: the driver's name for the port.

file_format: 1
