"""YAML as a tree that knows where each part stands in the text. Scalars stay text, so `01` and `no` keep their form."""

import codecs
import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.reader import ReaderError

from .mistakes import InvalidFileError, Mistake

MAX_DEPTH = 16
MAX_EXPANDED_CHARACTERS = 1_000_000
LINE_BREAK = re.compile(r"\r\n|\r|\n")
NULLS = ("", "~", "null", "Null", "NULL")

_BYTE_ORDER_MARKS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be", codecs.BOM_UTF8: "utf-8"}
# By how a line begins. The parser would name another line, or another cause.
_LINE_MISTAKES = {
    "```": "this line is Markdown's, as if pasted from a web page. Remove each line that starts with ```",
    r" *\t[ \t]*[^\s#]": "this line is indented with a tab. Indent with spaces",
    r" *[\w-]+:\w+://| *(?!camera:)[a-z_]+:[\d.]+\s*?$": "a space is missing after the colon. Write `key: value`",
}
# Text that is pasted from a web page has no-break spaces. Only those within a word are meant, as in a file's name.
_SPACES = re.compile(r"[ \t\xa0\u2000-\u200a\u202f\u3000]+")
_BRACED_NAME = re.compile(r"\{+ *[A-Za-z_]\w* *\}")
_BRACED = 'YAML takes these braces for its own. Write a variable as "${NAME}", and quote the whole value'
_COLON = re.compile(r"\s*:")
_QUOTE = "Put the whole value in single quotes"
_INDENT = "Indent the keys of one level alike, with spaces, and write each as `key: value`"
# By words in the parser's own message, which is never shown because it quotes the file.
_SYNTAX_MISTAKES = {
    "double-quoted": "a backslash in double quotes starts an escape. Use single quotes",
    "quoted scalar": "a quote is not closed. Close it",
    "flow": f"a {{ or [ is not closed, or a comma is missing. If a value holds one of ,[]{{}}: {_QUOTE.lower()}",
    "cannot start any token": f"a value starts with a character that YAML reserves, such as % or @. {_QUOTE}",
    "mapping values": f"a colon is out of place. {_INDENT}; quote a value that holds a colon and a space",
    "simple key": "a colon and a space are missing. Write `key: value`",
}


@dataclass(frozen=True)
class Encoding:
    """How the file's bytes hold its text."""

    mark: bytes
    codec: str

    @classmethod
    def of(cls, content: bytes) -> "Encoding":
        mark = next((mark for mark in _BYTE_ORDER_MARKS if content.startswith(mark)), b"")
        return cls(mark, _BYTE_ORDER_MARKS.get(mark, "utf-8"))

    def encode(self, text: str) -> bytes:
        return self.mark + text.encode(self.codec)

    def decode(self, content: bytes) -> str:
        content = content.removeprefix(self.mark)
        try:
            return content.decode(self.codec)
        except UnicodeDecodeError as error:
            line = len(LINE_BREAK.split(content[: error.start].decode(self.codec)))
        raise InvalidFileError(Mistake(line, (), "the text is not UTF-8. Save the file as UTF-8"))


@dataclass(frozen=True)
class Node:
    value: "str | list[Node] | dict[str, Entry] | None"
    """A mapping includes the entries that it takes from others with `<<`."""
    start: int
    """An index in the text, before any anchor."""
    end: int
    """After the last character of the content, and so before any comment."""
    size: int = 1
    """About how many characters it would take with its aliases written out."""
    is_flow: bool = False
    written: "list[Entry]" = field(default_factory=list)
    """The entries that stand in a mapping's own text, `<<` among them."""
    alias_of: "Node | None" = None


@dataclass(frozen=True)
class Entry:
    key: str
    line: int
    start: int
    after_colon: int
    node: Node


@dataclass(frozen=True)
class Document:
    text: str
    root: Node
    aliases: list[Node]


def parse(text: str) -> Document:
    """Raises `InvalidFileError`."""
    return _Composer(text).compose()


def _as_layout(spaces: re.Match[str]) -> str:
    """As many plain spaces, if these stand beside YAML's own signs. The parser refuses others, and tabs too."""
    before, after = spaces.string[spaces.start() - 1 : spaces.start()], spaces.string[spaces.end() : spaces.end() + 1]
    return " " * len(spaces[0]) if before in "\r\n:,{[" or after in "\r\n:#}]" else spaces[0]


class _Composer:
    """ruamel.yaml's composer forgets where an alias stands, so this builds the tree from its parser's events."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._line_starts = [0, *(found.end() for found in LINE_BREAK.finditer(text))]
        self._anchors: dict[str, Node] = {}
        self._aliases: list[Node] = []
        self._events = self._read_events()

    def compose(self) -> Document:
        for beginning, cause in _LINE_MISTAKES.items():
            if found := re.search(rf"(?<![^\r\n])(?:{beginning})", self._text, re.MULTILINE):
                raise self._mistake(found.start(), (), cause)
        root = Node(None, 0, 0)
        for event in self._events:
            if isinstance(event, events.DocumentStartEvent):
                if root.value is not None:
                    raise self._mistake(event.start_mark.index, (), "a second document starts here. Remove the ---")
                root = self._node(next(self._events), (), 0)
        return Document(self._text, root, self._aliases)

    def _read_events(self) -> Iterator[Any]:
        index = 0
        try:
            for event in YAML(typ="safe", pure=True).parse(_SPACES.sub(_as_layout, self._text).replace("\t", " ")):
                index = event.end_mark.index
                yield event
            return
        except MarkedYAMLError as error:
            index, cause = self._explain(error)
        except ReaderError as error:
            index, cause = error.position, "there is a control character. Remove it, and save the file as UTF-8"
        except (ValueError, OverflowError, AssertionError):  # From an escape beyond Unicode, or from %YAML 1.3.
            cause = "this is not YAML 1.2. Remove any %YAML line, and use single quotes around a backslash"
        raise self._mistake(index, (), cause)

    def _explain(self, error: MarkedYAMLError) -> tuple[int, str]:
        index = error.problem_mark.index
        if self._text[index - 1 : index + 1] == "${":
            return index, 'a variable inside { } or [ ] needs quotes. Quote the whole value, as in "${NAME}"'
        if _BRACED_NAME.match(self._text, index):
            return index, _BRACED
        for words, cause in _SYNTAX_MISTAKES.items():
            if words in f"{error.context} {error.problem}":
                return (error.context_mark or error.problem_mark).index, cause
        return index, f"this is not valid YAML. {_INDENT}; quote a value that starts with punctuation"

    def _node(self, event: Any, keys: tuple[str, ...], depth: int) -> Node:
        start, end = event.start_mark.index, event.end_mark.index
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._mistake(start, keys, f"this *alias has no &anchor above it. Add one, or: {_QUOTE.lower()}")
            anchored = self._anchors[event.anchor]
            self._aliases.append(replace(anchored, start=start, end=end, written=[], alias_of=anchored))
            return self._aliases[-1]
        if event.tag is not None:
            raise self._mistake(start, keys, "tags such as !secret are not read. Write ${NAME} to read a variable")
        if depth > MAX_DEPTH:
            raise self._mistake(start, (), f"this is nested more than {MAX_DEPTH} deep. Remove the extra levels")
        if isinstance(event, events.ScalarEvent):
            node = self._scalar(event, keys)
        elif isinstance(event, events.SequenceStartEvent):
            node = self._sequence(event, keys, depth)
        else:
            node = self._mapping(event, keys, depth)
        if node.size > MAX_EXPANDED_CHARACTERS:
            raise self._mistake(start, keys, "the aliases here expand to too much text. Use fewer")
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _scalar(self, event: Any, keys: tuple[str, ...]) -> Node:
        start = event.start_mark.index
        typed = self._text[start : event.end_mark.index].rstrip()
        if "\t" in typed:
            raise self._mistake(start, keys, "there is a tab inside a name or value. Remove it")
        is_null = not event.style and event.value in NULLS
        text = event.value.strip() if event.style in ("|", ">") else event.value
        return Node(None if is_null else text, start, start + len(typed), len(text) + 1)

    def _sequence(self, opening: Any, keys: tuple[str, ...], depth: int) -> Node:
        items = []
        while not isinstance(event := next(self._events), events.SequenceEndEvent):
            items.append(self._node(event, keys, depth + 1))
        end = event.end_mark.index if opening.flow_style else items[-1].end
        return Node(items, opening.start_mark.index, end, 1 + sum(item.size for item in items), opening.flow_style)

    def _mapping(self, opening: Any, keys: tuple[str, ...], depth: int) -> Node:
        written: dict[str, Entry] = {}
        entries: dict[str, Entry] = {}
        while not isinstance(event := next(self._events), events.MappingEndEvent):
            entry = self._entry(event, keys, depth)
            if first := written.get(entry.key):
                cause = f"this is given twice, first on line {first.line}. Rename or remove one"
                raise self._mistake(entry.start, (*keys, entry.key), cause)
            written[entry.key] = entry
            if entry.key == "<<" and not event.style:
                entries = self._merged(entry, keys) | entries
            else:
                entries[entry.key] = entry
        end = event.end_mark.index if opening.flow_style else entry.node.end
        size = 1 + sum(len(key) + entry.node.size for key, entry in written.items())
        return Node(entries, opening.start_mark.index, end, size, opening.flow_style, list(written.values()))

    def _entry(self, event: Any, keys: tuple[str, ...], depth: int) -> Entry:
        start = event.start_mark.index
        if (braced := _BRACED_NAME.match(self._text, self._text.rfind("{", 0, start))) and start < braced.end():
            raise self._mistake(start, keys, _BRACED)
        if not isinstance(event, events.ScalarEvent):
            raise self._mistake(start, keys, "a key is not plain text. Put it in single quotes")
        colon = _COLON.match(self._text, self._node(event, keys, depth).end)
        if not colon:  # The key is not named, because it may be the part of a password after a comma.
            cause = "a key has no value. Write `key: value` with a space, and quote a value that holds a comma"
            raise self._mistake(start, keys, cause)
        key = unicodedata.normalize("NFC", event.value)
        node = self._node(next(self._events), (*keys, key), depth + 1)
        if node.start == node.end:  # The parser places a missing value at the next token.
            node = Node(None, colon.end(), colon.end())
        return Entry(key, bisect_right(self._line_starts, start), start, colon.end(), node)

    def _merged(self, merge: Entry, keys: tuple[str, ...]) -> dict[str, Entry]:
        entries: dict[str, Entry] = {}
        for node in merge.node.value if isinstance(merge.node.value, list) else [merge.node]:
            if isinstance(node.value, str | list):
                raise self._mistake(merge.start, keys, "<< takes the keys of a mapping. Write `<<: *anchor`")
            entries = (node.value or {}) | entries
        return entries

    def _mistake(self, index: int, keys: tuple[str, ...], text: str) -> InvalidFileError:
        return InvalidFileError(Mistake(bisect_right(self._line_starts, index), keys, text))
