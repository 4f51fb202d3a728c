"""From one station's symbols to its detections. No GNU Radio here."""
