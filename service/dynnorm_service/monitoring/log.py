"""The server's log, as text or as one JSON object to a line."""

import json
import logging
from contextvars import ContextVar
from datetime import UTC, datetime

from dynnorm_service.options import ServerOptions
from dynnorm_service.pipeline.addresses import redact

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


def start_log(options: ServerOptions) -> None:
    """Send every library's records, and Python's warnings, to standard error in one format."""
    handler = logging.StreamHandler()
    handler.setFormatter(LogFormatter(options))
    logging.basicConfig(handlers=[handler])
    logging.captureWarnings(True)
    logging.getLogger("dynnorm_service").setLevel(logging.INFO)


class LogFormatter(logging.Formatter):
    """Adds the request's id and a record's `fields`, hides keys and addresses, and escapes against log injection."""

    def __init__(self, options: ServerOptions) -> None:
        super().__init__()
        self._as_json = options.log_format == "json"
        # Longest first, since one key may begin with another.
        self._keys = sorted(options.api_keys, key=len, reverse=True)

    def format(self, record: logging.LogRecord) -> str:
        fields = {"message": record.getMessage().strip(), **getattr(record, "fields", {})}
        fields["request_id"] = request_id.get()
        fields["exception"] = self.formatException(record.exc_info) if record.exc_info else None
        fields = {name: self._redacted(value) for name, value in fields.items() if value is not None}
        if self._as_json:
            time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
            return json.dumps({"time": time, "level": record.levelname.lower(), "logger": record.name, **fields})
        message, exception = fields.pop("message"), fields.pop("exception", "")
        line = " ".join([message, *(f"{name}={value}" for name, value in fields.items())])
        return "\n  ".join(map(_printable, [line, *exception.splitlines()]))

    def _redacted(self, value: object) -> object:
        if isinstance(value, str):
            for key in self._keys:
                value = value.replace(key.get_secret_value(), "***")
            value = redact(value)
        return value


def _printable(text: str) -> str:
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
