"""One file for each method, behind `run.design_waveforms`."""
