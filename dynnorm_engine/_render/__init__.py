"""Stage 4, render: the pass at full resolution that applies the tone map."""
