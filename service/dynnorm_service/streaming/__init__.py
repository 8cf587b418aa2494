"""A frame's way from message to answer: queue, delivery and workers. No web framework is imported here."""
