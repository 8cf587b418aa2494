"""Containers, codecs and colour: what the pipeline's sources and sinks are made of."""
