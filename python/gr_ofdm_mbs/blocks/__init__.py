"""GNU Radio blocks: thin layers over the NumPy core and over the C++ in lib/."""
