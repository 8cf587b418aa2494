"""What the text of the cameras' file means: a `CameraConfig` for each name, or a list of mistakes."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dynnorm_engine import Settings

from ..pipeline.addresses import INVISIBLE, uses_tls
from . import locations
from .config import CameraConfig
from .mistakes import MAX_MISTAKES_NAMED, InvalidFileError, InvalidValueError, Mistake
from .syntax import LINE_BREAK, Entry, Node, parse
from .variables import substitute

VERSION = 1
MAX_NAME_CHARACTERS = 64
MAX_VALUE_CHARACTERS = 4096

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\u2028\u2029]")
_VERSION_LINE = re.compile(r"""version[ \t]*:[ \t]+["']?([0-9]{1,9})\b""")
_CHECKS = {
    "source": locations.check_source,
    "publish": locations.check_publish,
    "record": locations.check_record,
    "ca_file": locations.check_ca_file,
}
_TOP_KEYS = ("version", "cameras")
_LEVELS = {
    "at the top level": _TOP_KEYS,
    "directly under a camera's name": CameraConfig.model_fields,
    "under a camera's settings": Settings.model_fields,
}

Keys = tuple[str, ...]


def read_cameras(text: str, folder: Path, environ: Mapping[str, str]) -> dict[str, CameraConfig]:
    """Relative paths start at `folder`. Raises `InvalidFileError`."""
    # A newer format may use YAML that this one refuses, so its version is looked for before parsing too.
    for number, line in enumerate(LINE_BREAK.split(text), 1):
        if found := _VERSION_LINE.match(line):
            _refuse_newer(int(found[1]), number)
    return _Reader(folder, environ).read(parse(text).root)


def _refuse_newer(version: int, line: int) -> None:
    if version > VERSION:
        cause = f"the file is for a newer Dynnorm; this one reads version {VERSION}. Upgrade Dynnorm"
        raise InvalidFileError(Mistake(line, ("version",), cause))


class _Reader:
    def __init__(self, folder: Path, environ: Mapping[str, str]) -> None:
        self._folder, self._environ = folder, environ
        self._mistakes: list[Mistake] = []
        self._lines: dict[Keys, int] = {}

    def read(self, root: Node) -> dict[str, CameraConfig]:
        if root.value is None:
            raise InvalidFileError(Mistake(None, (), "the file is empty. For no cameras, write `cameras: {}`"))
        if isinstance(root.value, dict) and "version" in root.value:
            self._check_version(root.value["version"])
        top = self._entries(root, (), _TOP_KEYS)
        cameras = {}
        if "cameras" in top and top["cameras"].node.value is None:
            self._note(("cameras",), "nothing follows, as if the file were cut short. For none, write `cameras: {}`")
        elif "cameras" in top:
            for name, entry in self._entries(top["cameras"].node, ("cameras",)).items():
                if len(self._mistakes) < MAX_MISTAKES_NAMED and (camera := self._camera(entry)):
                    cameras[name] = camera
        elif not self._mistakes:
            self._note(("cameras",), "this key is missing. Add it, or for no cameras write `cameras: {}`")
        self._check_targets(cameras)
        if self._mistakes:
            raise InvalidFileError(*self._mistakes)
        return cameras

    def _check_version(self, entry: Entry) -> None:
        self._lines["version",] = entry.line
        with self._noting(("version",)):
            version = self._text(entry.node) or str(VERSION)
            if not re.fullmatch(r"[1-9][0-9]{0,8}", version):
                raise InvalidValueError(f"this is no version of the format. Write `version: {VERSION}`")
            _refuse_newer(int(version), entry.line)

    def _camera(self, camera: Entry) -> CameraConfig | None:
        keys, node, earlier_mistakes = ("cameras", camera.key), camera.node, len(self._mistakes)
        with self._noting(keys):
            _check_name(camera.key)
        if isinstance(node.value, str):
            if camera.key in CameraConfig.model_fields:
                self._note(keys, "this is a key of a camera. Indent it under the camera's name")
                return None
            if node.value.startswith(tuple(f"{key}:" for key in CameraConfig.model_fields)):
                self._note(keys, "a space is missing after a colon. Write `key: value`")
                return None
            node = replace(node, value={"source": replace(camera, key="source")})
        values: dict[str, Any] = {}
        for key, entry in self._entries(node, keys, CameraConfig.model_fields).items():
            with self._noting((*keys, key)):
                if key == "settings":
                    values[key] = self._settings(entry.node, (*keys, key))
                elif text := self._text(entry.node, is_address=key in ("source", "publish")):
                    values[key] = _CHECKS[key](text, self._folder) if key in _CHECKS else text
        if "source" not in values and len(self._mistakes) > earlier_mistakes:
            return None
        config = self._validate(values, keys)
        return config if len(self._mistakes) == earlier_mistakes else None

    def _settings(self, node: Node, keys: Keys) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for key, entry in self._entries(node, keys, Settings.model_fields).items():
            with self._noting((*keys, key)):
                if isinstance(entry.node.value, list):
                    values[key] = [self._text(item) for item in entry.node.value]
                elif text := self._text(entry.node):
                    values[key] = text
        return values

    def _validate(self, values: dict[str, Any], keys: Keys) -> CameraConfig | None:
        try:
            config = CameraConfig.model_validate(values)
        except ValidationError as error:
            for fault in error.errors():
                if fault["type"] == "missing":
                    cause = "this is missing or empty. Give the camera's address, or a video file"
                else:
                    reason = fault["msg"].removeprefix("Value error, ").split(", unable to")[0]
                    reason = reason.replace("Input should", "must").replace("a valid boolean", "true or false")
                    meaning = getattr(CameraConfig.model_fields.get(str(fault["loc"][0])), "description", None)
                    cure = f"Give {meaning}" if meaning else "Correct it"
                    cause = f"this value is not allowed: {reason}. {cure}, or leave the key out"
                self._note((*keys, *map(str, fault["loc"])), cause)
            return None
        if "segment" in values and not config.record and (*keys, "record") not in self._lines:
            self._note((*keys, "segment"), "this is the length of a recording's files. Add record, or remove segment")
        if config.keep and not config.record and (*keys, "record") not in self._lines:
            self._note((*keys, "keep"), "this says which recordings to keep. Add record, or remove keep")
        if config.fingerprint and not uses_tls(config.source):
            cause = "this is for a source under TLS. Start the source with rtsps://, https:// or rtmps://, or remove it"
            self._note((*keys, "fingerprint"), cause)
        if config.fingerprint and config.insecure and not uses_tls(config.publish or ""):
            self._note((*keys, "insecure"), "with fingerprint, only that certificate is accepted. Remove insecure")
        if config.ca_file and config.insecure:
            self._note((*keys, "insecure"), "this accepts any certificate, so ca_file has no effect. Remove one")
        return config

    def _check_targets(self, cameras: Mapping[str, CameraConfig]) -> None:
        users = {locations.identity(camera.source): ("cameras", name, "source") for name, camera in cameras.items()}
        for name, camera in cameras.items():
            for key, target in ("publish", camera.publish), ("record", camera.record):
                keys = ("cameras", name, key)
                if target and (other := users.setdefault(locations.identity(target), keys)) != keys:
                    user = f"{other[-1]} of {'this' if other[1] == name else 'another'} camera"
                    self._note(keys, f"this is also the {user}, on line {self._lines[other]}. Give each its own")

    def _entries(self, node: Node, keys: Keys, known: Collection[str] | None = None) -> dict[str, Entry]:
        """Those of a mapping's entries that are `known`."""
        if isinstance(node.value, str | list):
            form = "`key: value`, with a space after the colon" if known else "`name:`, with its keys indented below"
            found = "a list. Remove each dash, and write" if isinstance(node.value, list) else "a single value. Write"
            self._note(keys, f"keys are expected here, not {found} each as {form}")
            return {}
        entries = {}
        for key, entry in (node.value or {}).items():
            self._lines[*keys, key] = entry.line
            if known is None or key in known:
                entries[key] = entry
            elif len(self._mistakes) < MAX_MISTAKES_NAMED:
                self._note((*keys, key), f"this key is unknown here. {_suggest(key, known)}")
        return entries

    def _text(self, node: Node, *, is_address: bool = False) -> str:
        """A scalar with its variables substituted. An empty one stands for a key that is left out."""
        if isinstance(node.value, dict | list):
            raise InvalidValueError(
                "a single value is expected. Write it after the colon, with no { } or [ ] around it"
            )
        text = node.value or ""
        if len(text) <= MAX_VALUE_CHARACTERS:
            text = substitute(text, self._environ, is_address=is_address).strip().strip(f" {INVISIBLE}")
        if len(text) > MAX_VALUE_CHARACTERS:
            raise InvalidValueError(f"the value has more than {MAX_VALUE_CHARACTERS} characters. Shorten it")
        if re.fullmatch("[\u2018\u201c\u201e].*[\u2018\u2019\u201c\u201d]", text):
            raise InvalidValueError("the quotes are curly, as a word processor makes them. Type straight ones")
        if _CONTROL.search(text):
            raise InvalidValueError(
                "the value holds a control character. Remove it; quote a backslash in single quotes"
            )
        return text

    @contextmanager
    def _noting(self, keys: Keys) -> Iterator[None]:
        try:
            yield
        except InvalidValueError as error:
            self._note(keys, str(error))

    def _note(self, keys: Keys, text: str) -> None:
        """A key that is missing is reported at the line of the one above it."""
        lines = (self._lines.get(keys[:depth]) for depth in range(len(keys), 0, -1))
        self._mistakes.append(Mistake(next(filter(None, lines), 1), keys, text))


def _check_name(name: str) -> None:
    if name.strip() == "" or name in (".", "..") or "/" in name or _CONTROL.search(name):
        raise InvalidValueError(
            "a camera's name is part of its URL, so it cannot be empty, . or .., nor hold a slash or a control "
            "character. Rename it"
        )
    if len(name) > MAX_NAME_CHARACTERS:
        raise InvalidValueError(f"a camera's name has at most {MAX_NAME_CHARACTERS} characters. Shorten it")


def _suggest(key: str, known: Collection[str]) -> str:
    if set(key) & set(INVISIBLE):
        return "It holds an invisible character, as if pasted from a web page. Type it again"
    if level := next((level for level, names in _LEVELS.items() if key in names), None):
        return f"It belongs {level}: move it there"
    if nearest := get_close_matches(key[:MAX_NAME_CHARACTERS].lower(), known, n=1):
        return f"The nearest is {nearest[0]}"
    return f"The keys are {', '.join(known)}"
