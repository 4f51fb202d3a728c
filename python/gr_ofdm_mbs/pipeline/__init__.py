"""A station's way from samples to reports, on arrays."""
