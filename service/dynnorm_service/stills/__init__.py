"""A still picture from bytes to bytes, in one way for REST, the websocket and the command line."""
