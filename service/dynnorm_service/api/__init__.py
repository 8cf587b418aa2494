"""The HTTP and websocket routes: a thin layer over `streaming`."""
