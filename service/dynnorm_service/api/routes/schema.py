"""The parts of the OpenAPI schema that FastAPI cannot see, since the routes read their own query and body."""

from typing import Any

from pydantic import BaseModel

from dynnorm_client._wire import HTTP_STATUS, ErrorCode

from ..problems import MEDIA_TYPE, ProblemDetails

BINARY = {"type": "string", "format": "binary"}
ACCESS_CODES: tuple[ErrorCode, ...] = ("unauthorized", "forbidden_origin")  # Those of the middleware.
PICTURE_BODY = {
    "required": True,
    "description": "A picture. Its content decides the format, not the header.",
    "content": {
        "multipart/form-data": {"schema": {"type": "object", "properties": {"file": BINARY}, "required": ["file"]}},
        "application/octet-stream": {"schema": BINARY},
    },
}


def query_parameters(*models: type[BaseModel]) -> list[dict[str, Any]]:
    """One optional parameter for each field, with lists written with commas."""
    return [
        {
            "name": name,
            "in": "query",
            "required": False,
            "description": field.get("description", ""),
            "style": "form",
            "explode": False,
            "schema": _without_null(field),
        }
        for model in models
        for name, field in model.model_json_schema()["properties"].items()
    ]


def problem_responses(*codes: ErrorCode) -> dict[int | str, dict[str, Any]]:
    return {
        status: {
            "description": " or ".join(f"`{code}`" for code in codes if HTTP_STATUS[code] == status),
            "content": {MEDIA_TYPE: {"schema": ProblemDetails.model_json_schema()}},
        }
        for status in sorted({HTTP_STATUS[code] for code in codes})
    }


def _without_null(field: dict[str, Any]) -> dict[str, Any]:
    """A query has no null: a setting is cleared by leaving it out."""
    schema = {key: value for key, value in field.items() if key not in ("anyOf", "description") and value is not None}
    choices = [choice for choice in field.get("anyOf", []) if choice.get("type") != "null"]
    if len(choices) > 1:
        return schema | {"anyOf": choices}
    return schema | choices[0] if choices else schema
