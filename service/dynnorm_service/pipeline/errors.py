"""The failure that ends a run."""

from .addresses import redact

NO_ANSWER = "it does not answer"
LEAVES_TLS = "it redirects to an address without TLS. Give that address itself"
ASKS_ELSEWHERE = "it redirects to another host or port, which asks for a password. Give that address itself"


class PipelineError(Exception):
    """Its message is for the user, and shows no more of an address than its host."""

    def __init__(self, message: str) -> None:
        super().__init__(redact(message))
