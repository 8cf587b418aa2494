"""Bytes and containers to arrays, and back."""
