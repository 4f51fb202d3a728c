"""Whole networks from Python: functions that build flowgraphs, run them, and give results."""
