"""What the radar finds, as objects, JSON and tables. No GNU Radio here."""
