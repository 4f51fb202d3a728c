"""From range profiles to targets, and the calibration that this needs. No GNU Radio here."""
