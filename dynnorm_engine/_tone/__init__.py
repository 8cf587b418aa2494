"""The parts of stage 2: from the network's frozen layers to illumination, exposure and a tone map."""
