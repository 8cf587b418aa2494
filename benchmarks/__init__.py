"""Measurements of the product. From the root of the checkout: `python -m benchmarks`, or `-m benchmarks.NAME`."""
