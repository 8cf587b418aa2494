"""Changes a camera's settings in the text of a valid file, and leaves every other character as it is."""

import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from .syntax import LINE_BREAK, NULLS, Document, Entry, Node, parse

# A value as typed, before variables are substituted: text, a list or mapping of such values, or None.
Typed = Any

# Each pass makes one edit for each camera: one for each setting, and a few that make room for them.
MAX_PASSES = 64
_COMMENT = re.compile(r"(?<=\s)#[^\r\n]*")
_REST_OF_LINE = re.compile(r"[^\r\n]*")
_NEXT_COMMA = re.compile(r"(?:\s|#[^\r\n]*+)*+,[ \t]*")


class _Edit(NamedTuple):
    start: int
    end: int
    text: str


def edit_settings(text: str, name: str, changes: Mapping[str, Any]) -> str:
    """`changes` are JSON values, and None removes a key. The caller must check what the result means.

    Cameras that take their settings from this one through an alias get the old values written out.
    """
    document = parse(text)
    wanted = {key: _settings_of(entry.node) for key, entry in _cameras(document).items()}
    changed = wanted[name] | {key: _from_json(value) for key, value in changes.items()}
    wanted[name] = {key: value for key, value in changed.items() if value is not None}
    for _ in range(MAX_PASSES):
        editor = _Editor(document)
        edits = editor.next_edits(name, wanted[name]) or [
            edit for other, settings in wanted.items() for edit in editor.next_edits(other, settings)
        ]
        if not edits:
            break
        for start, end, replacement in sorted(edits, reverse=True):
            text = text[:start] + replacement + text[end:]
        document = parse(text)
    return text


class _Editor:
    def __init__(self, document: Document) -> None:
        self._document, self._text = document, document.text
        self._newline = found[0] if (found := LINE_BREAK.search(document.text)) else "\n"

    def next_edits(self, name: str, wanted: dict[str, Typed]) -> list[_Edit]:
        """One step towards these settings; none if the camera has them."""
        camera = _cameras(self._document)[name]
        present = _settings_of(camera.node)
        key = next((key for key in wanted | present if wanted.get(key) != present.get(key)), None)
        if key is None:
            return []
        if isinstance(camera.node.value, str):
            return self._expand_short_form(camera)
        if camera.node.alias_of:
            return self._merge_alias(camera.node)
        settings = _written(camera.node, "settings")
        if settings is None:
            return self._append(camera.node, "settings", wanted)
        if settings.node.value is None:
            return self._replace(settings, wanted)
        if settings.node.alias_of:
            return self._merge_alias(settings.node)
        entry = _written(settings.node, key)
        if entry is None:  # A null hides a value that comes from `<<`.
            return self._append(settings.node, key, wanted.get(key))
        return self._replace(entry, wanted[key]) if key in wanted else self._remove(settings.node, entry)

    def _expand_short_form(self, camera: Entry) -> list[_Edit]:
        node, cameras = camera.node, _entries(self._document.root)["cameras"].node
        if cameras.is_flow:
            return [_Edit(node.start, node.start, "{source: "), _Edit(node.end, node.end, "}")]
        between = self._text[camera.after_colon : node.start]
        if LINE_BREAK.search(between):
            return [_Edit(node.start, node.start, "source: ")]
        return [_Edit(camera.after_colon, node.start, f"{self._new_line(camera)}  source:{between}")]

    def _merge_alias(self, alias: Node) -> list[_Edit]:
        return [_Edit(alias.start, alias.end, f"{{<<: {self._text[alias.start : alias.end]}}}")]

    def _append(self, mapping: Node, key: str, value: Typed) -> list[_Edit]:
        added = f"{key}: {_render(value)}"
        if not mapping.written:
            return [_Edit(mapping.end - 1, mapping.end - 1, added)]
        last = mapping.written[-1]
        if mapping.is_flow:
            space = " " if last.node.value is None else ""
            return [_Edit(last.node.end, last.node.end, f"{space}, {added}")]
        end = self._line_end(last.node.end)
        return [_Edit(end, end, self._new_line(last) + added)]

    def _replace(self, entry: Entry, value: Typed) -> list[_Edit]:
        node = entry.node
        if inlined := self._inline_aliases_of(entry):
            return inlined
        if isinstance(node.value, list) and isinstance(value, list) and not node.alias_of:
            pairs = zip(node.value, value, strict=True)
            return [_Edit(item.start, item.end, _render(new)) for item, new in pairs if item.value != new]
        between = self._text[entry.after_colon : node.start]
        space = between if between.isspace() and not LINE_BREAK.search(between) else " "
        return [self._keeping_comments(entry, entry.after_colon, node.end, space + _render(value))]

    def _remove(self, mapping: Node, entry: Entry) -> list[_Edit]:
        if inlined := self._inline_aliases_of(entry):
            return inlined
        start, end = entry.start, entry.node.end
        if mapping.is_flow and (comma := _NEXT_COMMA.match(self._text, end)):
            end = comma.end()
        elif mapping.is_flow and len(mapping.written) > 1:
            previous_end = mapping.written[-2].node.end
            if self._text[previous_end:start].strip() == "," and mapping.written[-2].node.value is not None:
                start = previous_end
        before, after = self._text[self._line_start(start) : start], self._text[end : self._line_end(end)]
        if not before.strip():
            end += len(after) - len(after.lstrip())
            if not after.strip() and not _COMMENT.search(self._text, start, end):
                start = self._line_start(start)
                start -= 2 if self._text.endswith("\r\n", 0, start) else 1
        return [self._keeping_comments(entry, start, end, "")]

    def _inline_aliases_of(self, entry: Entry) -> list[_Edit]:
        """Write out each alias of a value that is about to go, or of an item in it."""
        return [
            _Edit(alias.start, alias.end, _render(_typed(alias)))
            for alias in self._document.aliases
            if alias.alias_of and entry.after_colon <= alias.alias_of.start < entry.node.end
        ]

    def _keeping_comments(self, entry: Entry, start: int, end: int, replacement: str) -> _Edit:
        """Comments within the text that is replaced follow on lines of their own."""
        comments = _COMMENT.findall(self._text, start, end)
        if comments and self._text[end : self._line_end(end)].strip():
            comments.append("")
        lines = [replacement, *comments] if replacement or not self._text[start - 1].isspace() else comments
        return _Edit(start, end, self._new_line(entry).join(lines))

    def _new_line(self, entry: Entry) -> str:
        """A line break, and the indentation of `entry`."""
        return self._newline + " " * (entry.start - self._line_start(entry.start))

    def _line_start(self, index: int) -> int:
        return max(self._text.rfind("\n", 0, index), self._text.rfind("\r", 0, index)) + 1

    def _line_end(self, index: int) -> int:
        rest = _REST_OF_LINE.match(self._text, index)
        return rest.end() if rest else index


def _entries(node: Node) -> dict[str, Entry]:
    return node.value if isinstance(node.value, dict) else {}


def _written(mapping: Node, key: str) -> Entry | None:
    return next((entry for entry in mapping.written if entry.key == key), None)


def _cameras(document: Document) -> dict[str, Entry]:
    return _entries(_entries(document.root)["cameras"].node)


def _settings_of(camera: Node) -> dict[str, Typed]:
    settings = _entries(camera).get("settings")
    return (settings and _typed(settings.node)) or {}


def _typed(node: Node) -> Typed:
    if isinstance(node.value, dict):
        return {key: _typed(entry.node) for key, entry in node.value.items() if entry.node.value is not None}
    return [_typed(item) for item in node.value] if isinstance(node.value, list) else node.value


def _from_json(value: Any) -> Typed:
    if isinstance(value, list | tuple):
        return [_from_json(item) for item in value]
    return value if value is None or isinstance(value, str) else json.dumps(value)


def _render(value: Typed) -> str:
    """On one line, in a form that is valid both inside and outside braces."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_render(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_render, value)) + "]"
    is_plain = isinstance(value, str) and re.fullmatch(r"-?[\w.][\w.+-]*", value) and value not in NULLS
    return value if is_plain else json.dumps(value, ensure_ascii=False)
