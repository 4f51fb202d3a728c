"""The data link on the comm carriers. No GNU Radio here."""
