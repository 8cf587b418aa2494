"""The server and the command line. Their routes and flags are public; this package has no public Python API."""
