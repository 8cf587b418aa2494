"""Sources: iterators of `TimedFrame`, from a file or a pipe, a picture sequence or a camera."""
