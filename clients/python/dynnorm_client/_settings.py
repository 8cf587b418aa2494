"""Settings as JSON and as query parameters. Only the server knows their names and ranges."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._errors import InputError


def as_json(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Plain JSON values. NaN is refused here, since it would travel as null and clear the setting."""
    plain = {}
    for name, value in settings.items():
        try:
            plain[name] = json.loads(json.dumps(value, allow_nan=False, default=_from_numpy))
        except (TypeError, ValueError):
            detail = f"{name} must be a finite number, a string, a boolean or a list of numbers; got {value!r}."
            raise InputError(detail, code="invalid_settings") from None
    return plain


def as_query(settings: Mapping[str, Any]) -> dict[str, str]:
    return {name: _as_text(value) for name, value in as_json(settings).items() if value is not None}


def _from_numpy(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError


def _as_text(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(_as_text, value))
    return value if isinstance(value, str) else json.dumps(value)
