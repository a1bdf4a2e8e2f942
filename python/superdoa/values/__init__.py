"""Checks, units, angles and time."""
