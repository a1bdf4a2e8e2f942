"""Finds every signal in a radio's band."""
