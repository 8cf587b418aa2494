"""The paper's experiments, run on the engine: each draws its figure and measures its claims."""
