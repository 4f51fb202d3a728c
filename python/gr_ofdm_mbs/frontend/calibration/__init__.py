"""The measurement of a radio's loop, and its file."""
