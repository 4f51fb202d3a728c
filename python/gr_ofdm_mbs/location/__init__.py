"""From the reports of all stations to targets. No GNU Radio here."""
