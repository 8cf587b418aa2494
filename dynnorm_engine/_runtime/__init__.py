"""What every stage builds on: compiling kernels, threads, timing and small numerical filters."""
