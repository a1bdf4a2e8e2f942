"""Geometry, steering, Fourier series, measured patterns and calibration."""
