"""A station that steers its clock to station 0's."""
