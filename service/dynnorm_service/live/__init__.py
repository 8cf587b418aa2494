"""Cameras in, streams and recordings out. Nothing is imported here, so that `addresses` stays light."""
