"""Keil's network: its equations, the search for the entropy peak, and the warm start."""
