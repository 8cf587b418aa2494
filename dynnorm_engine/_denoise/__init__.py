"""Stage 3, denoise: temporal and spatial noise reduction, scaled to the noise measured in the frames."""
