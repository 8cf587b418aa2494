"""The cameras that a server owns: their file, and for each a live run that its viewers share. No web framework."""
