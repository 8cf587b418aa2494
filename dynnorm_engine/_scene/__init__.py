"""Stage 1, sample: reduces a frame to the grid, and tracks cuts, camera motion and the light over time."""
