"""The ofdm-mbs command."""
