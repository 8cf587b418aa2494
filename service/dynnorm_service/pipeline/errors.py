"""The failure that ends a run."""

from .addresses import redact

NO_ANSWER = "it does not answer"


class PipelineError(Exception):
    """Its message is for the user, and contains no password."""

    def __init__(self, message: str) -> None:
        super().__init__(redact(message))
