"""What a radio does to the samples, and how that is measured. No GNU Radio here."""
