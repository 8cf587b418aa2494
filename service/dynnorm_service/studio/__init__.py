"""The studio: a page in `static`, and the routes that serve it."""
