"""The failure that ends a live run."""

from .addresses import redact


class LiveError(Exception):
    """Its message is fit to show: it holds no password."""

    def __init__(self, message: str) -> None:
        super().__init__(redact(message))
