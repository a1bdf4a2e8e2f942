"""Files and wire protocols."""
