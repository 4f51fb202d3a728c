"""Reports between hosts, over ZeroMQ. No GNU Radio here."""
