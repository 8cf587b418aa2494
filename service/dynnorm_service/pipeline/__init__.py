"""Video from a source, through the adapter, to sinks: `offline` keeps every frame, and `live` drops late ones.

Nothing here prints: progress and outages go to callbacks. This file imports nothing, so that `--help` stays quick.
"""
