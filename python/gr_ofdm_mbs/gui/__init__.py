"""Pictures with Matplotlib, and live displays with Qt."""
