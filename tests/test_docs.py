"""The manual against the product: the references of settings, flags and cameras, and the links."""

import re
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

from benchmarks.scenes import lamplit, photograph, record
from dynnorm_engine import Adapter, Settings
from dynnorm_service.api.routes.cameras import CameraStatus, router
from dynnorm_service.cameras.camera import State
from dynnorm_service.cameras.config import CameraConfig
from dynnorm_service.cameras.jpegs import JpegOptions
from dynnorm_service.cameras.metrics import CameraMetrics
from dynnorm_service.cameras.roster import Roster
from dynnorm_service.capacity import Capacity
from dynnorm_service.cli import main
from dynnorm_service.options import ServerOptions

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SCHEMA = Settings.model_json_schema()["properties"]
MODES = SCHEMA["mode"]["enum"]
ADVICE, REFERENCE = (ROOT / "docs/settings.md").read_text().split("## Reference")
ROWS = {name: cells.split(" | ") for name, cells in re.findall(r"^\| `(\w+)` \| (.*) \|$", REFERENCE, re.MULTILINE)}
COMMAND_LINE = (ROOT / "docs/command-line.md").read_text()
# For each setting, a value that changes the result wherever the setting acts.
CHANGES = {
    "strength": 0.5,
    "brightness": 1,
    "contrast": 2,
    "shadows": 0,
    "saturation": 0,
    "white_balance": 1,
    "max_gain": 1.5,
    "denoise": 0,
    "response_time": 0,
    "steps": 3,
    "loops": 2,
    "linear": True,
    "input_range": (10, 60),
    "roi": (0, 0.5, 0.4, 1),
    "lock": True,
}


def adapted_fade(**settings):
    light, random = lamplit(photograph("coffee")[::6, ::6], -3), np.random.default_rng(0)
    adapter = Adapter(Settings(**settings))
    return [adapter.process(record(light * 0.85**index, random), index / 10).image for index in range(4)]


def links(page):
    return [target.partition("#") for target in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", page.read_text())]


def camera_table(heading):
    """The second cell of each row by its first, in the table of docs/cameras.md whose first column has this heading."""
    table = re.search(rf"(?s)\n\| {heading} \|.*?\n\n", (ROOT / "docs/cameras.md").read_text())[0]
    return dict(re.findall(r"(?m)^\| `(.*?)` \| (.*?) \|", table))


def help_text(capsys, *command):
    with pytest.raises(SystemExit):
        main([*command, "--help"])
    return re.sub(r"\x1b\[[\d;]*m", "", capsys.readouterr().out)


def test_reference_lists_every_setting():
    assert list(ROWS) == list(Settings.model_fields)


@pytest.mark.parametrize("name", SCHEMA)
def test_reference_gives_the_default(name):
    written = ROWS[name][0].strip("`")
    assert Settings(**{name: None if written == "none" else written}) == Settings()


@pytest.mark.parametrize("name", SCHEMA)
def test_reference_gives_the_range(name):
    written, schema = ROWS[name][1], SCHEMA[name].get("anyOf", [SCHEMA[name]])[0]
    if schema["type"] == "array":
        assert written.count(",") + 1 == schema["minItems"]
    elif schema["type"] in ("number", "integer"):
        assert written == f"{schema['minimum']:g} to {schema['maximum']:g}"
    else:
        assert re.findall(r"`(\w+)`", written) == schema.get("enum", ["true", "false"])


@pytest.mark.parametrize("name", [name for name in SCHEMA if name != "mode"])
def test_reference_gives_the_modes_that_a_setting_acts_in(name):
    written, change = ROWS[name][2], {name: CHANGES[name]}
    acts = [mode for mode in MODES if not np.array_equal(adapted_fade(mode=mode), adapted_fade(mode=mode, **change))]
    assert acts == (MODES if written == "all" else re.findall(r"`(\w+)`", written))


def test_advice_names_valid_settings_that_are_not_the_defaults():
    advised = re.findall(r"`(\w+)=([^`]+)`", ADVICE)
    assert advised
    for name, value in advised:
        assert Settings(**{name: value}) != Settings()


def test_command_line_lists_every_command(capsys):
    written = re.findall(r"(?m)^\| \[`dynnorm (\w+)`", COMMAND_LINE)
    assert written
    assert sorted(written) == sorted(re.findall(r"(?m)^ {4}(\w+)", help_text(capsys)))


def test_command_line_lists_every_flag_of_adapt(capsys):
    """One row stands for all the settings, which have their own reference."""
    first_cells = " ".join(re.findall(r"(?m)^\| (`-.*?) \|", COMMAND_LINE))
    written = set(re.findall(r"`(--[\w-]+)", first_cells))
    settings = {"--" + name.replace("_", "-") for name in Settings.model_fields}
    offered = set(re.findall(r"(?m)^  (?:-\w[^,\n]*, )?(--[\w-]+)", help_text(capsys, "adapt")))
    assert written | settings == offered - {"--help"}


@pytest.mark.parametrize(("heading", "model"), [("key", CameraConfig), ("parameter", JpegOptions)])
def test_cameras_page_lists_every_field_with_its_default(heading, model):
    words = {None: "none", False: "`false`", True: "`true`", Settings(): "none"}
    assert camera_table(heading) == {
        name: "required" if field.is_required() else words.get(field.default, str(field.default))
        for name, field in model.model_fields.items()
    }


def test_cameras_page_lists_every_state_route_and_metric():
    assert tuple(camera_table("state")) == get_args(State)
    routes = {f"{method} {route.path.format(name='NAME')}" for route in router.routes for method in route.methods}
    assert set(camera_table("route")) == {route for route in routes if not route.startswith("HEAD")}
    assert re.findall(r"`(\w+)`", camera_table("route")["GET /v1/cameras/NAME"]) == list(CameraStatus.model_fields)
    families = CameraMetrics(Roster(None, Capacity(ServerOptions()))).collect()
    exposed = {family.name + "_total" * (family.type == "counter") for family in families}
    assert {name.partition("{")[0] for name in camera_table("metric")} == exposed


def test_readme_has_a_row_for_every_page():
    listed = re.findall(r"(?m)^\| \[.*?\]\((docs/[\w-]+\.md)\)", PAGES[0].read_text())
    assert sorted(ROOT / path for path in listed) == PAGES[1:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, _, anchor in links(page):
        target = page.parent / (path or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


def test_every_page_and_picture_is_linked():
    linked = {(page.parent / path).resolve() for page in PAGES for path, _, _ in links(page)}
    assert {path.resolve() for path in (*PAGES[1:], *ROOT.glob("docs/pictures/*.*g"))} <= linked
