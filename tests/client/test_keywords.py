"""Settings as keywords: typed for a type checker, and passed on unchecked at run time."""

import re
import subprocess
import sys
from typing import get_type_hints

import pytest
from pydantic import TypeAdapter

from dynnorm_client import InputError, SettingsKeywords
from dynnorm_engine import Settings

PROGRAM = """
import av
from dynnorm_client import AsyncClient, Client, SettingsKeywords

async def use(client: Client, other: AsyncClient, packet: av.Packet[av.VideoStream]) -> None:
    shared: SettingsKeywords = {"brightness": 1, "roi": (0, 0, 1, 0.5), "input_range": "auto"}
    client.adapt("a.jpg", max_size=100, **shared)
    stream = client.stream(format="h264", bitrate=500, max_size=640, **shared)
    stream.update(strength=None, mode="detail")
    stream.update_encoding(bitrate=None, quality=50)
    stream.send(packet)
    stream.map([(packet, 0.5)])
    stream.send(5)  # wrong
    client.adapt("a.jpg", brigthness=1)  # wrong
    client.adapt("a.jpg", bitrate=1)  # wrong
    client.stream(mode="natrual")  # wrong
    client.stream(bitrat=1)  # wrong
    stream.update(strenght=1)  # wrong
    stream.update_encoding(strength=1)  # wrong
    await other.adapt("a.jpg", brigthness=1)  # wrong
    await other.stream().update(lock="yes")  # wrong
    await other.stream().update_encoding(size=1)  # wrong
"""


def test_mypy_finds_each_mistake_and_nothing_else(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--strict", "program.py"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=200).stdout
    wrong = {number for number, line in enumerate(PROGRAM.splitlines(), 1) if line.endswith("# wrong")}
    assert set(map(int, re.findall(r"program\.py:(\d+): error", report))) == wrong, report


def test_the_keywords_are_the_engines_settings():
    keywords = get_type_hints(SettingsKeywords)
    assert list(keywords) == list(Settings.model_fields)
    for name in keywords.keys() - {"input_range", "roi"}:
        assert keywords[name] == Settings.model_fields[name].annotation | None, name
    for name, value in Settings(input_range=(0, 9), roi=(0, 0, 1, 1)):
        TypeAdapter(keywords[name]).validate_python(value, strict=True)


def test_the_server_judges_a_name_that_the_sdk_does_not_know(client):
    with pytest.raises(InputError, match=r"Unknown setting .sparkle"):
        client.stream(sparkle=1)
