"""What a release promises. A line of `public_names.txt` may be added, but to change or remove one breaks users."""

import inspect
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import is_typeddict

import numpy as np
import pytest
from pydantic import BaseModel

import dynnorm_client
import dynnorm_engine


def public(names):
    return sorted(name for name in names if not name.startswith("_"))


def signature(function):
    """Without annotations, whose spelling changes with the versions of Python and NumPy."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    waits = inspect.iscoroutinefunction(function) or inspect.isasyncgenfunction(function)
    return f"{inspect.Signature(bare)}{' async' if waits else ''}"


def describe_class(name, kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("dynnorm_")]
    members = {member for base in ours for member in vars(base)} - {"model_config"}
    if issubclass(kind, BaseModel):
        for field, info in kind.model_fields.items():
            yield f"{name}.{field}" + ("" if info.is_required() else f" = {info.default!r}")
    elif is_typeddict(kind):
        members = set(kind.__annotations__)
    elif is_dataclass(kind):
        members |= {field.name for field in fields(kind)}
    elif not name.endswith("Stream"):  # Only a client makes a stream.
        yield name + signature(kind.__init__)
    if issubclass(kind, Exception):
        yield f"{name} is a kind of {kind.__base__.__name__}"
    for member in public(members) + sorted(members & {"__enter__", "__aenter__"}):
        value = getattr(kind, member, None)
        yield f"{name}.{member}{signature(value) if inspect.isfunction(value) else ''}"


def describe(package):
    for name in package.__all__:
        value = getattr(package, name)
        lines = describe_class(name, value) if inspect.isclass(value) else [name + signature(value)]
        yield from (f"{package.__name__}.{line}" for line in lines)


def test_names_and_signatures_are_those_promised():
    promised = Path(__file__).with_name("public_names.txt").read_text("utf-8").splitlines()
    assert [*describe(dynnorm_engine), *describe(dynnorm_client)] == promised


@pytest.mark.parametrize("package", [dynnorm_engine, dynnorm_client], ids=["engine", "client"])
def test_a_package_shows_nothing_else(package):
    assert public(dir(package)) == sorted(package.__all__)
    assert not public(path.name for path in Path(package.__file__).parent.glob("*.py"))


def test_objects_have_no_accidental_attributes():
    plane = np.eye(3)
    for made in (dynnorm_engine.Adapter(), dynnorm_engine.Network(plane), dynnorm_engine.Diffusion(plane, 0)):
        assert not public(vars(made))
    with dynnorm_client.Client() as client:
        assert not public(vars(client))
    assert public(vars(dynnorm_client.DynnormError("Why."))) == ["code", "detail", "seq"]
