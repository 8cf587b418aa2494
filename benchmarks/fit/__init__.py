"""Fits the constants of mode natural's tone to real and staged pictures."""
