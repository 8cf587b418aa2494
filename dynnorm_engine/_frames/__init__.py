"""A caller's frame: its layout, its pixel types and its levels."""
