"""Follows targets from interval to interval. docs/tracks.md has the model."""
