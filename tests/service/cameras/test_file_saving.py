"""Saving settings in the cameras' file: only they change, and wholly or not at all."""

import codecs
import errno
import os
import random
import re
import tempfile
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from dynnorm_engine import Settings
from dynnorm_service.cameras import storage
from dynnorm_service.cameras.file import CameraFile, NotSavedError
from dynnorm_service.processing.parameters import change_settings

HEAD = "cameras:\n  a:\n    source: 'rtsp://u:${P}@h/a'  # the yard\n"
BEFORE = HEAD + "    settings: {brightness: 0.5}\n"
AFTER = HEAD + "    settings: {brightness: 1.25}\n"
CHANGE = {"brightness": 1.25}
ENVIRON = {"P": "hunter2", "B": "0.5"}


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "cameras.yaml"
    path.write_text(BEFORE)
    return path


@pytest.fixture
def file(path):
    return CameraFile(path, ENVIRON)


def fail(code):
    def fail(*arguments, **keywords):
        raise OSError(code, os.strerror(code), "/a/server/path")

    return fail


@pytest.mark.parametrize(
    ("before", "changes", "after"),
    [
        ("", CHANGE, "    settings: {brightness: 1.25}\n"),
        ("", {"brightness": None}, ""),
        ("    settings:  # none\n    fps: 5", CHANGE, "    settings: {brightness: 1.25}  # none\n    fps: 5"),
        ("    settings: {}", CHANGE, "    settings: {brightness: 1.25}"),
        ("    settings: { lock: no }", CHANGE, "    settings: { lock: no, brightness: 1.25 }"),
        ("    settings: {lock: no, loops: 2}", {"lock": None}, "    settings: {loops: 2}"),
        ("    settings: {lock: no, loops: 2}", {"loops": None}, "    settings: {lock: no}"),
        ("    settings:\n     lock: no # x", CHANGE, "    settings:\n     lock: no # x\n     brightness: 1.25"),
        ("    settings:\n      brightness:\t1\t# x\n", CHANGE, "    settings:\n      brightness:\t1.25\t# x\n"),
        ("    settings:\n      lock: no\n      loops: 2\n", {"lock": None}, "    settings:\n      loops: 2\n"),
        ("    settings:\n      lock: no  # x\n", {"lock": None}, "    settings:\n      # x\n"),
        ("    settings:\n      brightness: ${B}", {"brightness": 0.5}, "    settings:\n      brightness: ${B}"),
        ("    settings:\n      brightness: ${B}", CHANGE, "    settings:\n      brightness: 1.25"),
        (
            "    settings:\n      input_range:\n      - 1 # black\n      - 9 # white\n",
            {"input_range": [2, 8.5]},
            "    settings:\n      input_range:\n      - 2.0 # black\n      - 8.5 # white\n",
        ),
        (
            "    settings: &s {lock: no}\n  b: {source: b.mp4, settings: *s}",
            {"lock": True},
            "    settings: &s {lock: true}\n  b: {source: b.mp4, settings: {<<: *s, lock: no}}",
        ),
        (
            "    settings: {loops: &n 2}\n    fps: *n",
            {"loops": 3},
            "    settings: {loops: 3}\n    fps: 2",
        ),
    ],
)
def test_the_rest_of_the_text_is_kept(path, file, before, changes, after):
    for mark, codec, newline in (b"", "utf-8", "\n"), (codecs.BOM_UTF16_LE, "utf-16-le", "\r\n"):
        path.write_bytes(mark + (HEAD + before).replace("\n", newline).encode(codec))
        file.save_settings("a", changes)
        assert path.read_bytes() == mark + (HEAD + after).replace("\n", newline).encode(codec)


VALUES = {
    "brightness": [-1.5, 0, 1e-07, 2],
    "mode": ["detail", "paper"],
    "lock": [True, False],
    "roi": [[0, 0, 1, 1], [0.25, 0, 0.5, 0.75], "0,0,0.5,1"],
    "input_range": ["auto", [0, 255], [-1e20, 1e20]],
}


class RandomFile:
    """Valid files in a mixture of styles, with numbered comments."""

    def __init__(self, rng):
        self.rng, self.comments, self.anchors = rng, 0, {}

    def text(self):
        text = "cameras:" + self.mapping(dict.fromkeys(["a", "01", "no", "é é"], self.camera), 0, False)
        return (text + self.rng.choice(["", self.line(0)])).replace("\n", self.rng.choice(["\n", "\r\n"]))

    def line(self, indent):
        self.comments += 1
        comment = f"# c{self.comments}, {{x}}: y"
        return self.rng.choice(["", "", "\n", f"  {comment}", f"\n{comment}"]) + "\n" + " " * indent

    def mapping(self, makers, indent, flow):
        indent += self.rng.choice([1, 2, 4])
        if not flow and makers and self.rng.random() < 0.75:
            return "".join(f"{self.line(indent)}{key}:{make(indent, False)}" for key, make in makers.items())
        gap = self.rng.choice([lambda: " ", lambda: self.line(indent)])
        entries = [f"{gap()}{key}:{make(indent, True)}" for key, make in makers.items()]
        return " {" + ",".join(entries) + self.rng.choice(["", gap(), "," if entries else ""]) + "}"

    def shared(self, kind, make):
        """An alias of an earlier value of this kind, or a new value, perhaps with an anchor."""
        if self.anchors.get(kind) and self.rng.random() < 0.3:
            return " *" + self.rng.choice(self.anchors[kind])
        text = make()
        if self.rng.random() < 0.5:
            return text
        self.anchors.setdefault(kind, []).append(f"{kind}{len(self.anchors.get(kind, []))}")
        return f" &{self.anchors[kind][-1]}{text}"

    def merging(self, kind, makers):
        if not self.anchors.get(kind) or self.rng.random() < 0.5:
            return makers
        alias = self.rng.choice(self.anchors[kind])
        return {"<<": lambda *_: f" *{alias}", **makers}

    def camera(self, indent, flow):
        if self.rng.random() < 0.15:
            return " a.mp4"
        makers = {"source": lambda *_: ' "rtsp://u:${P}@h/a"', "settings": self.settings, "fps": lambda *_: " 5"}
        keys = self.rng.sample(list(makers), 3)
        makers = {key: makers[key] for key in keys if key == "source" or self.rng.random() < 0.7}
        return self.shared("camera", lambda: self.mapping(self.merging("camera", makers), indent, flow))

    def settings(self, indent, flow):
        if self.rng.random() < 0.1:
            return self.rng.choice([" ", " ~"])
        keys = self.rng.sample(list(VALUES), self.rng.randrange(4))
        makers = {key: lambda *place, key=key: self.shared(key, lambda: self.value(key, *place)) for key in keys}
        return self.shared("settings", lambda: self.mapping(self.merging("settings", makers), indent, flow))

    def value(self, key, indent, flow):
        value = self.rng.choice([*VALUES[key], None, *["${B}"] * (key == "brightness")])
        if isinstance(value, list) and not flow and self.rng.random() < 0.5:
            return "".join(f"{self.line(indent)}- {item}" for item in value)
        return " " if value is None else f" {value!r}"


@pytest.mark.parametrize("seed", range(40))
def test_random_changes_to_random_styles(path, file, seed):
    rng = random.Random(seed)
    text = RandomFile(rng).text()
    path.write_bytes(text.encode())
    cameras = file.load()
    for _ in range(3):
        name = rng.choice(list(cameras))
        changes = {key: rng.choice([*VALUES[key], None, None]) for key in rng.sample(list(VALUES), rng.randint(1, 3))}
        file.save_settings(name, changes)
        cameras[name] = cameras[name].model_copy(update={"settings": change_settings(cameras[name].settings, changes)})
        assert file.load() == cameras
    saved = path.read_bytes().decode()
    for kept in r"#[^\r\n]*", r'"rtsp.*?"':
        assert re.findall(kept, saved) == re.findall(kept, text)
    assert set(re.findall(r"\r?\n", saved)) <= (set(re.findall(r"\r?\n", text)) or {"\n"})
    # Another reader finds the same settings.
    others = YAML(typ="safe", pure=True).load(saved.replace("${B}", "0.5"))["cameras"].values()
    for other, camera in zip(others, cameras.values(), strict=True):
        assert change_settings(Settings(), (isinstance(other, dict) and other.get("settings")) or {}) == camera.settings


def test_a_hand_edit_survives_and_is_still_noticed(path, file):
    file.load()
    path.write_text(BEFORE + "  b: b.mp4\n")
    file.save_settings("a", CHANGE)
    assert path.read_text() == AFTER + "  b: b.mp4\n"
    assert [file.has_changed(), file.has_changed()] == [False, True]


@pytest.mark.parametrize("edits", [1, 3])
def test_a_hand_edit_during_the_save_survives(path, file, monkeypatch, edits):
    comments = ["# more\n"] * edits

    def edit(descriptor):
        path.write_text(path.read_text() + (comments.pop() if comments else ""))

    monkeypatch.setattr(os, "fsync", edit)
    if edits == 1:
        file.save_settings("a", CHANGE)
    else:
        with pytest.raises(NotSavedError, match="keeps changing"):
            file.save_settings("a", CHANGE)
    assert path.read_text() == (AFTER if edits == 1 else BEFORE) + "# more\n" * edits
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (BEFORE + "    fps: ${P}", r"^the file has a mistake \(line 5: cameras\.a\.fps: .*\)$"),
        ("", "the file is empty"),
        ("cameras: {b: b.mp4}", "no longer in the file"),
        (HEAD + "    ? settings\n    : {}\n    ? fps\n    : 5\n  b:\n    ? source\n    : b.mp4", "layout"),
        (BEFORE.ljust(storage.MAX_BYTES, "#"), "256 KiB"),
    ],
    ids=range(5),
)
def test_a_file_that_cannot_take_the_change_is_left_alone(path, file, text, reason):
    path.write_text(text)
    with pytest.raises(NotSavedError, match=reason) as caught:
        file.save_settings("b" if reason == "layout" else "a", CHANGE)
    assert path.read_text() == text
    assert not re.search("hunter2|cameras.yaml", str(caught.value))


def test_a_missing_file_is_not_made(path, file):
    path.unlink()
    with pytest.raises(NotSavedError, match=r"^the file cannot be read \(No such file or directory\)$"):
        file.save_settings("a", CHANGE)
    assert not path.exists()


def test_a_read_only_file_is_not_replaced(path, file):
    path.chmod(0o444)
    with pytest.raises(NotSavedError, match=r"^the file cannot be written \(Permission denied\)$"):
        file.save_settings("a", CHANGE)
    assert path.read_text() == BEFORE


def test_a_symlink_the_mode_and_the_owner_are_kept(path):
    link = path.with_name("link.yaml")
    link.symlink_to(path)
    path.chmod(0o640)
    if os.geteuid() == 0:
        os.chown(path, 1234, 5678)
    old = path.stat()
    CameraFile(link, ENVIRON).save_settings("a", CHANGE)
    new = path.stat()
    assert link.is_symlink()
    assert path.read_text() == AFTER
    assert (new.st_mode, new.st_uid, new.st_gid) == (old.st_mode, old.st_uid, old.st_gid)
    assert new.st_ino != old.st_ino


def test_a_hard_link_is_kept(path, file):
    path.with_name("link.yaml").hardlink_to(path)
    file.save_settings("a", CHANGE)
    assert path.with_name("link.yaml").read_text() == AFTER


@pytest.mark.parametrize(
    ("owner", "name", "code"),
    [(Path, "replace", errno.EBUSY), (tempfile, "mkstemp", errno.EACCES), (os, "fchown", errno.EPERM)],
)
def test_it_is_written_in_place_where_it_cannot_be_replaced(path, file, monkeypatch, owner, name, code):
    inode = path.stat().st_ino
    monkeypatch.setattr(owner, name, fail(code))
    file.save_settings("a", CHANGE)
    assert path.read_text() == AFTER
    file.save_settings("a", {"brightness": 0.5})
    assert path.read_text() == BEFORE
    assert path.stat().st_ino == inode
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("in_place", [False, True])
def test_a_failed_write_leaves_the_old_content(path, file, monkeypatch, in_place):
    if in_place:
        monkeypatch.setattr(os, "fchown", fail(errno.EPERM))
    monkeypatch.setattr(os, "fsync", fail(errno.ENOSPC))
    with pytest.raises(NotSavedError, match=r"^the file cannot be written \(No space left on device\)$"):
        file.save_settings("a", CHANGE)
    assert path.read_text() == BEFORE
    assert list(path.parent.iterdir()) == [path]
