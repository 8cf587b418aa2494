"""Flags and environment variables derived from a pydantic model, which alone parses and checks their values."""

import argparse
import os
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from .errors import UsageError

Model = TypeVar("Model", bound=BaseModel)


def add_flags(parser: argparse.ArgumentParser, model: type[BaseModel], title: str) -> None:
    """A flag for each field. One that is not given leaves no attribute, so the model's default is not repeated."""
    group = parser.add_argument_group(title)
    for name, field in model.model_fields.items():
        kind: dict[str, Any] = {"metavar": "VALUE"}
        if field.annotation is bool:
            kind = {"action": argparse.BooleanOptionalAction}
        elif choices := _choices(field.annotation):
            kind = {"metavar": "{" + ",".join(map(str, choices)) + "}"}
        group.add_argument(_flag(name), dest=name, default=argparse.SUPPRESS, help=_help(field), **kind)


def read_flags(arguments: argparse.Namespace, model: type[Model], *, environment: bool = False) -> Model:
    """The model, from the flags given and, with `environment`, from DYNNORM_* variables for the rest."""
    values, origins = {}, {}
    for name in model.model_fields:
        variable = f"DYNNORM_{name.upper()}"
        if name in arguments:
            values[name], origins[name] = getattr(arguments, name), _flag(name)
        elif environment and os.environ.get(variable):
            values[name], origins[name] = os.environ[variable], variable
    try:
        return model.model_validate(values)
    except ValidationError as error:
        faults = []
        for fault in error.errors():
            name = str(fault["loc"][0]) if fault["loc"] else ""
            message = fault["msg"].removeprefix("Value error, ")
            faults.append(f"{origins.get(name, _flag(name))}: {message}" if name else message)
        raise UsageError("; ".join(faults)) from error


def _choices(annotation: Any) -> tuple[Any, ...]:
    """The values of a Literal, optional or not."""
    members = get_args(annotation)
    if len(members) == 2 and members[1] is type(None):
        annotation = members[0]
    return get_args(annotation) if get_origin(annotation) is Literal else ()


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _help(field: FieldInfo) -> str:
    text = field.description or ""
    if type(field.default) in (int, float, str) and field.default != "":
        text += f" Default: {field.default}."
    return text.replace("%", "%%")
