"""What our blocks do inside GNU Radio Companion and grcc, beyond what their YAML can say."""
