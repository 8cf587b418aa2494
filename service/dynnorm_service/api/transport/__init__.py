"""Connections and bodies: bounds on the time and memory that a client can take while bytes move."""
