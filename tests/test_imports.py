"""Imports point one way: between the packages, between the service's parts, and between modules."""

import ast
import sys
import tomllib
from functools import cache
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions
from importlib.util import resolve_name
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parent.parent
PACKAGES = [ROOT / "dynnorm_engine", ROOT / "clients/python/dynnorm_client", ROOT / "service/dynnorm_service"]
# The client reads HEIC if this happens to be installed.
OPTIONAL = {"pillow_heif"}
# Numba pins its own version of the first, and only type checkers import the second.
INDIRECT = {"llvmlite", "typing_extensions"}


@cache
def imports():
    """For each module, those of ours that it imports anywhere, in a function too."""
    paths = {_name(path, package): path for package in PACKAGES for path in package.rglob("*.py")}
    return {module: set(_imported(module, path, paths)) & set(paths) for module, path in paths.items()}


def _name(path, package):
    return ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")


def _imported(module, path, modules):
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from (name if (name := f"{source}.{alias.name}") in modules else source for alias in node.names)


def between(depth):
    """The imports between groups of modules whose names share their first `depth` parts."""

    def group(module):
        return ".".join(module.split(".")[:depth])

    graph = {}
    for module, imported in imports().items():
        graph.setdefault(group(module), set()).update({group(other) for other in imported} - {group(module)})
    return graph


def test_only_the_service_imports_another_package():
    assert between(1) == {
        "dynnorm_engine": set(),
        "dynnorm_client": set(),
        "dynnorm_service": {"dynnorm_engine", "dynnorm_client"},
    }


# Each part of the engine, and the parts that it may import besides itself.
BASE = {"_runtime", "_simd", "_tuning", "_settings", "_result"}
ENGINE_STAGES = {
    "_runtime": set(),
    "_simd": {"_runtime"},
    "_frames": BASE,
    "_model": BASE - {"_settings"},
    "_scene": {*BASE, "_frames", "_model"},
    "_tone": {*BASE, "_model", "_scene"},
    "_modes": {*BASE, "_frames", "_model", "_scene", "_tone"},
    "_denoise": {*BASE, "_frames", "_scene"},
    "_render": {*BASE, "_frames", "_tone", "_denoise"},
}


@pytest.mark.parametrize("stage", ENGINE_STAGES)
def test_a_stage_of_the_engine_imports_only_earlier_ones(stage):
    assert {name.split(".")[1] for name in between(2)[f"dynnorm_engine.{stage}"]} <= ENGINE_STAGES[stage]


# For the service, and for two of its packages: each part, and the parts beside it that it may import.
SERVER_BASE = {"errors", "options", "monitoring"}
PIPELINE_BASE = {"addresses", "digest", "errors", "frame", "options", "queues", "retry", "tls", "tunnel"}
SERVICE_PARTS = {
    "dynnorm_service": {
        **{name: set() for name in ("media", "figures", "studio", "options", "platforms", "shutdown")},
        **{name: {"media"} for name in ("errors", "stills", "explain")},
        "monitoring": {"options", "pipeline"},
        "pipeline": {"media", "platforms"},
        "capacity": SERVER_BASE,
        "processing": {*SERVER_BASE, "media", "stills", "capacity"},
        "streaming": {*SERVER_BASE, "stills", "capacity", "processing"},
        "cameras": {*SERVER_BASE, "media", "pipeline", "capacity", "processing"},
        "api": {*SERVER_BASE, "media", "stills", "capacity", "processing", "streaming", "cameras", "studio"},
        "server": {*SERVER_BASE, "capacity", "cameras", "api", "shutdown"},
        "cli": {"media", "stills", "pipeline", "explain", "figures", "options", "platforms", "server", "cameras"},
        "__main__": {"cli"},
    },
    "dynnorm_service.pipeline": {
        **dict.fromkeys([*PIPELINE_BASE, "backends", "sources", "sinks"], PIPELINE_BASE),
        "adapt": {*PIPELINE_BASE, "backends"},
        **{run: {*PIPELINE_BASE, "backends", "adapt", "sinks"} for run in ("live", "offline")},
    },
    "dynnorm_service.api": {
        "problems": set(),
        "transport": set(),
        "middleware": {"problems", "transport"},
        "routes": {"problems", "transport", "middleware"},
        "app": {"problems", "routes"},
    },
}


@pytest.mark.parametrize("package", SERVICE_PARTS)
def test_a_part_of_the_service_imports_only_those_under_it(package):
    def inside(names):
        return {name.removeprefix(f"{package}.") for name in names if name.startswith(f"{package}.")}

    graph, allowed = between(package.count(".") + 2), SERVICE_PARTS[package]
    assert inside(graph) == set(allowed), "Each part needs a row in SERVICE_PARTS."
    found = {(part, other) for part in allowed for other in inside(graph[f"{package}.{part}"])}
    assert {(part, other) for part, other in found if other not in allowed[part]} == set()


@pytest.mark.parametrize("depth", [2, 3, None], ids=["parts", "folders", "modules"])
def test_no_imports_run_in_a_circle(depth):
    TopologicalSorter(between(depth)).prepare()  # Its CycleError names the circle.


@pytest.mark.parametrize(
    ("project", "packages"), [(ROOT, PACKAGES), (ROOT / "clients/python", PACKAGES[1:2])], ids=["dynnorm", "client"]
)
def test_every_imported_package_is_declared(project, packages):
    metadata = tomllib.loads((project / "pyproject.toml").read_text())["project"]
    requirements = metadata["dependencies"] + metadata["optional-dependencies"]["video"]
    declared = {canonicalize_name(Requirement(text).name) for text in requirements}
    imported = {
        name.split(".")[0]
        for package in packages
        for path in package.rglob("*.py")
        for name in _imported(_name(path, package), path, ())
    }
    foreign = imported - sys.stdlib_module_names - {package.name for package in packages} - OPTIONAL - INDIRECT
    providers = packages_distributions()
    assert {
        name for name in foreign if not declared & set(map(canonicalize_name, providers.get(name, [name])))
    } == set()
