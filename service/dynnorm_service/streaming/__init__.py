"""One websocket stream's delivery: parsing, queueing, dropping and replying. No web framework is imported here."""
