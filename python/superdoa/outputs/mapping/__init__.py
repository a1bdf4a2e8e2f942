"""Bearings for mapping tools, which poll them over HTTP."""
