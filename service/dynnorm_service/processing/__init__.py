"""One frame from request to result, for REST and the websocket alike. No web framework is imported here."""
