"""Stage 2, analyse: each mode runs the network in its own way and returns a tone map. None writes a pixel."""
