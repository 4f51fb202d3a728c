"""Checks, limits and file handling that every other package uses."""
