"""Draws a walker's limbs and a drone's rotors. Usage: micro_doppler.py [PICTURE]."""

import sys
from pathlib import Path

import gr_ofdm_mbs as mbs

scene = Path(__file__).with_suffix(".toml")
walker, lines = mbs.Spectrogram(range_m=80), mbs.Spectrogram(range_m=29)
blades = mbs.Spectrogram(range_m=29, window_s=0.002, max_speed=100)
for seconds, wanted in ((2, [walker, lines]), (0.04, blades)):
    for _ in mbs.simulate(scene, duration=seconds, max_speed=10, spectrogram=wanted):
        pass
mbs.draw_spectrogram([walker, lines, blades], (sys.argv[1:] or ["micro_doppler.png"])[0])
