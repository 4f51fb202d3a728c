"""Scenes, propagation and a simulated radio. No GNU Radio here."""
