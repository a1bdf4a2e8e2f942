"""Geometry, patterns, calibrations, and the files that describe them."""
