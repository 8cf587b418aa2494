"""Time and memory, each as a ratio of two sides that take turns."""
