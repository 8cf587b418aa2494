"""Loading the cameras' file as people type it, and noticing that it has changed."""

import codecs
import os
import re
import shutil
import ssl
import traceback
from pathlib import Path

import pytest

from dynnorm_engine import Settings
from dynnorm_service.cameras.config import CameraConfig
from dynnorm_service.cameras.file import CameraFile, ConfigError
from dynnorm_service.pipeline.sinks.retention import Keep
from dynnorm_service.pipeline.tls import Trust

YARD = "cameras:\n  yard:\n    source: rtsp://127.0.0.1/yard\n"
SECRET = "hunter2"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cameras.yaml"


@pytest.fixture
def load(path):
    def load(content, **environ):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return CameraFile(path, environ).load()

    return load


@pytest.fixture
def authority(tmp_path):
    """One certificate of the system's."""
    first = Trust().context().get_ca_certs(binary_form=True)[0]
    (tmp_path / "authority.pem").write_text(ssl.DER_cert_to_PEM_cert(first))
    return tmp_path / "authority.pem"


def test_version_1_keeps_its_meaning(path, tmp_path, authority):
    shutil.copy(Path(__file__).with_name("version_1.yaml"), path)
    cameras = CameraFile(path, {"YARD_PASSWORD": "p@ss/word"}).load()
    night = {
        **{"mode": "detail", "strength": 0.9, "brightness": 0.5, "contrast": 1.2, "shadows": 0.8, "saturation": 1.1},
        **{"white_balance": 0.3, "max_gain": 20, "denoise": 2, "response_time": 1.5, "steps": 40, "loops": 2},
        **{"linear": True, "input_range": (16, 235), "roi": (0, 0.25, 1, 0.75), "lock": True},
    }
    defaults = dict.fromkeys(["max_size", "fps", "quality", "publish", "record", "keep", "fingerprint", "ca_file"])
    defaults |= {"segment": 600, "sound": True, "insecure": False, "settings": Settings().model_dump()}
    yard = {
        "source": "rtsps://admin:p%40ss%2Fword@127.0.0.1:8322/yard",
        "settings": night,
        "max_size": 1280,
        "fps": 12.5,
        "quality": 70,
        "publish": "rtsp://127.0.0.1:8554/yard-bright",
        "record": tmp_path / "recordings/yard-%Y%m%d-%H%M%S.mp4",
        "segment": 60,
        "ca_file": authority,
    }
    first = {
        "source": "https://viewer:pa$word@127.0.0.1:8443/video.mjpeg",
        "settings": night | {"brightness": -1, "roi": None},
        "insecure": True,
    }
    gate = {
        "source": "rtsps://127.0.0.1/gate",
        "fingerprint": "0a" * 32,
        "record": tmp_path / "gate.mkv",
        "keep": {"seconds": 7 * 86400, "bytes": None},
        "sound": False,
    }
    assert [(name, camera.model_dump()) for name, camera in cameras.items()] == [
        ("yard", defaults | yard),
        ("01", defaults | first),
        ("entrée", defaults | {"source": str(tmp_path / "clips/night.mp4")}),
        ("gate", defaults | gate),
    ]
    assert {*yard, *first, *gate} == set(CameraConfig.model_fields)


@pytest.mark.parametrize(
    ("typed", "keep"),
    [
        ("7 Days", Keep(7 * 86400)),
        ("12h", Keep(12 * 3600)),
        ("30min", Keep(1800)),
        ("2.5s", Keep(2.5)),
        ("1 month", Keep(31 * 86400)),
        ("200GB", Keep(bytes=200 * 10**9)),
        ("200G", Keep(bytes=200 * 10**9)),
        ("1.5TB", Keep(bytes=15 * 10**11)),
        ("500 MiB", Keep(bytes=500 << 20)),
        ("2 weeks or 50 MB", Keep(14 * 86400, 50 * 10**6)),
    ],
)
def test_keep_is_read_as_people_type_it(load, typed, keep):
    assert load(f"{YARD}    record: a.mp4\n    keep: {typed}\n")["yard"].keep == keep


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["keep: 7d"], "keep: .*Add record"),
        (["record: a.mp4", "keep: 7"], "keep: .*no unit.*7d"),
        (["record: a.mp4", "keep: 30m"], "min, months or MB"),
        (["record: a.mp4", "keep: 500M"], "min, months or MB"),
        (["record: a.mp4", "keep: 1,5TB"], "1.5TB"),
        (["record: a.mp4", "keep: 1.000 GB"], "thousands"),
        (["record: a.mp4", "keep: 0d"], "above 0"),
        (["record: a.mp4", "keep: -1d"], "above 0"),
        (["record: a.mp4", "keep: 1d12h"], "one age"),
        ([f"fingerprint: {'0a' * 20}"], "fingerprint: .*SHA-1"),
        ([f"fingerprint: {'0a' * 32}"], "fingerprint: .*rtsps://"),
    ],
)
def test_a_keep_or_fingerprint_that_is_in_doubt_is_a_mistake(load, lines, cause):
    with pytest.raises(ConfigError, match=cause):
        load(YARD + "".join(f"    {line}\n" for line in lines))


def test_names_stay_text(load):
    names = ["01", "1", "no", "1.10", "null", "~", "entrée", "front door", "<b>", "0x1F", "a%20b", "n" * 64]
    assert list(load("cameras:\n" + "".join(f"  {name}: a.mp4\n" for name in names))) == names
    assert list(load("cameras:\n  entre\u0301e: a.mp4")) == ["entrée"]


@pytest.mark.parametrize("text", ["cameras: {}", "---\nversion: 1\ncameras: {} # none yet\n...\n"])
def test_there_may_be_no_cameras(load, text):
    assert load(text) == {}


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "codec"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
    ],
)
def test_marks_line_ends_and_tabs(load, newline, mark, codec):
    text = "cameras:\t\n\t# é\tè\n\t\n  entrée:\n    source:\t/é.mp4\t# 🌙\n    fps:\t5\n".replace("\n", newline)
    assert load(mark + text.encode(codec)) == {"entrée": CameraConfig(source="/é.mp4", fps=5)}
    with pytest.raises(ConfigError, match=r"line 6: cameras\.entrée\.fps"):
        load(mark + text.replace("5", "0").encode(codec))


@pytest.mark.parametrize(
    ("typed", "value", "source"),
    [
        ("rtsp://u:${X}@h/a", "a@b:c/d?e#f g", "rtsp://u:a%40b%3Ac%2Fd%3Fe%23f%20g@h/a"),
        ("rtsp://u:${X}@h/a", "a%40b%é\n", "rtsp://u:a%40b%25%C3%A9@h/a"),
        ("rtsp://${X}:p@h/a", "me@home", "rtsp://me%40home:p@h/a"),
        ("rtsp://${X}@h/a", "u:p:/", "rtsp://u:p%3A%2F@h/a"),
        ("rtsp://u:${X:-a/b}@h/a", "", "rtsp://u:a%2Fb@h/a"),
        ("${X}", "rtsp://u:a%40b@h/a?b=c", "rtsp://u:a%40b@h/a?b=c"),
        ("rtsp://u:p@${X}", "h:554/a?b=c", "rtsp://u:p@h:554/a?b=c"),
        ("rtsp://${X}/live@1", "127.0.0.1:554", "rtsp://127.0.0.1:554/live@1"),
        ("${UNSET:-rtsp://u:$$@h/a}", "", "rtsp://u:$@h/a"),
        ("rtsp://u:a$X$@h/$${X}", "no", "rtsp://u:a$X$@h/${X}"),
        ("${X}", "/a: #b ${Y} [.mp4", "/a: #b ${Y} [.mp4"),
        ("camera:${X}", "0", "camera:0"),
        ("rtsp://u:{FRIGATE_X}@h/a#backchannel=0", "a/b", "rtsp://u:a%2Fb@h/a"),
        ("rtsp://u:a[b]c[\uff03@[::1]/a[1]", "", "rtsp://u:a%5Bb%5Dc%5B%EF%BC%83@[::1]/a[1]"),
        ("rtsp://u:$ecret{x1}%41%42@h/{0a-1}?p=a#b", "", "rtsp://u:$ecret{x1}%41%42@h/{0a-1}?p=a#b"),
    ],
)
def test_variables(load, typed, value, source):
    assert load(f"cameras:\n  yard:\n    source: {typed}", X=value, FRIGATE_X=value)["yard"].source == source


def test_no_break_spaces_are_spaces_but_within_a_name(load):
    typed = "cameras: \n  yard:  # mine\n    source: 'a_b.mp4' # c\n    fps: 5\u200b \n"
    typed += "    settings: { shadows: 0, loops: 2 }\n"
    camera = load(typed.replace(" ", "\xa0").replace("_", "\u202f"))["yard"]
    assert (Path(camera.source).name, camera.fps, camera.settings) == ("a\u202fb.mp4", 5, Settings(shadows=0, loops=2))


def test_what_a_killed_save_left_is_removed_at_the_start(load, tmp_path):
    for name in ".dynnorm-x1y2z3w4.tmp", ".dynnorm-x1y2z3w4.part", "mine.tmp":
        (tmp_path / name).touch()
    load(YARD)
    assert {path.name for path in tmp_path.iterdir()} == {"cameras.yaml", ".dynnorm-x1y2z3w4.part", "mine.tmp"}


def test_an_empty_value_is_a_key_left_out(load):
    assert load(YARD + "    publish: ${P:-}\n    fps:\n    settings:\n      brightness: ~") == load(YARD)


def test_paths_start_at_the_folder_as_named(tmp_path, monkeypatch):
    folder = tmp_path / "100%d"
    folder.mkdir()
    (tmp_path / "real.yaml").write_text(
        "cameras:\n  a: {source: a.mp4, record: '%H.MKV'}\n  b: {source: ~/b.mp4, record: ~/b.ts}"
    )
    (folder / "link.yaml").symlink_to(tmp_path / "real.yaml")
    monkeypatch.setenv("HOME", "/home/5%")
    monkeypatch.chdir(tmp_path)
    a, b = CameraFile(Path("100%d/link.yaml")).load().values()
    assert (a.source, a.record) == (str(folder / "a.mp4"), tmp_path / "100%%d/%H.MKV")
    assert (b.source, b.record) == ("/home/5%/b.mp4", Path("/home/5%%/b.ts"))


ADDRESS = f"rtsp://admin:{SECRET}@127.0.0.1/a"
BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
MISTAKES = [
    ("", ": the file is empty"),
    ("# cameras:\n", ": the file is empty"),
    ("version: 1", "line 1: cameras: this key is missing"),
    ("camera:\n  a: b.mp4", "line 1: camera: .*The nearest is cameras"),
    (ADDRESS, "line 1: keys are expected"),
    ("unknown: 1\nversion: 2", "line 2: version: .*newer Dynnorm.*Upgrade Dynnorm.$"),
    ("a: !new [\nversion: 2", "line 2: version: .*newer Dynnorm"),
    ('{"unknown": 1, "version": 2}', "line 1: version: .*newer Dynnorm"),
    ("version: ${X}\ncameras:", "line 1: version: this is no version"),
    (f"cameras:\n  - source: {ADDRESS}", "line 1: cameras: .*Remove each dash"),
    ("cameras:\n  yard:\n", "line 2: cameras.yard.source: this is missing"),
    (f"cameras:\n  yard:\n    source:{ADDRESS}", "line 3: a space is missing"),
    (f"cameras:\n  yard:\n    sorce: {ADDRESS}", "line 3: cameras.yard.sorce: .*The nearest is source.$"),
    (YARD + f"  publish: {ADDRESS}", "line 4: cameras.publish: .*Indent it"),
    (YARD + "    brightness: 1", "line 4: cameras.yard.brightness: .*belongs under a camera's settings"),
    (YARD + "    settings:\n      brightnes: 1", "line 5: .*The nearest is brightness"),
    (YARD + "    settings:\n      brightness: 9", "line 5: cameras.yard.settings.brightness: .*equal to 4"),
    (YARD + "    settings:\n      brightness: ${X}", "line 5: .*must be a valid number"),
    (YARD + "    settings:\n      brightness: nan", "line 5: .*finite"),
    (YARD + "    settings:\n      mode: ${X}", "line 5: .*'natural'"),
    (YARD + "    settings:\n      roi: [1, 0, 0, 1]", "line 5: .*left must be below right"),
    (YARD + "    settings:\n      roi: [[1]]", "line 5: .*single value"),
    (YARD + "    settings: {brightness: ${X}}", 'line 4: .*as in "\\${NAME}"'),
    (YARD + "    settings: {brightness:1}", "line 4: .*with a space"),
    (YARD + "    settings: {brightness: 1\n    fps: 1", "line 4: .*not closed"),
    (YARD + "    insecure: ${X}", "line 4: .*true or false"),
    (YARD + "    fps: ${UNSET}", "line 4: cameras.yard.fps: the variable UNSET is not set"),
    (YARD + "    fps: ${A:-${B}}", "line 4: .*not nested"),
    (YARD + f"    publish: rtsp://u:${{{SECRET}@h/a", "line 4: .*starts no variable"),
    (YARD + "    source: b.mp4", "line 4: cameras.yard.source: .*twice, first on line 3"),
    ("cameras:\n  é: a.mp4\n  e\u0301: b.mp4", "line 3: cameras.é: .*twice"),
    (YARD + "\tfps: 1", "line 4: .*tab. Indent with spaces"),
    (YARD + "    record: 'a\tb.mp4'", "line 4: .*tab inside"),
    (YARD + "     fps: 1", "line 4: a colon is out of place"),
    (YARD + "   fps: 1", "line 4: .*Indent the keys"),
    (YARD + f"    {ADDRESS}\n    fps: 1", "line 4: a colon and a space are missing"),
    (YARD + f"    {ADDRESS}: 1", r"line 4: cameras.yard.\*\*\*: this key is unknown"),
    (f"cameras:\n  {ADDRESS}:\n", r"line 2: cameras.\*\*\*: .*Rename it"),
    (f"cameras:\n  a: {{source: rtsp://u:a,{SECRET},b@h}}", "line 2: .*holds a comma"),
    (f"cameras:\n  a: '{ADDRESS}\n", "line 2: a quote is not closed"),
    (f'cameras:\n  a: "{ADDRESS}\\q"', "line 2: a backslash"),
    (f'cameras:\n  a: "{ADDRESS}\\UFFFFFFFF"', "line 2: .*backslash"),
    (f'cameras:\n  a: "{ADDRESS}\\0"', "line 2: .*control character"),
    (f"cameras:\n  a: *{SECRET}", "line 2: .*no &anchor"),
    ("cameras: &a\n  a: *a", "line 2: .*no &anchor"),
    (f"cameras:\n  a: !secret {SECRET}", "line 2: .*tags such as !secret"),
    (YARD + "    record: %H.mp4", "line 4: .*single quotes"),
    (YARD + "---\n" + YARD, "line 4: a second document"),
    ("%YAML 1.3\n---\n" + YARD, "line 1: .*not YAML 1.2"),
    (f"cameras:\n  a: {ADDRESS}\n  é: b.mp4".encode("latin-1"), "line 3: .*Save the file as UTF-8"),
    (YARD.encode("utf-16-le"), "line 1: .*save the file as UTF-8"),
    *[(f"cameras:\n  {name}: a.mp4", "line 2: .*Rename it") for name in ["''", "a/b", ".", "..", '"a\\nb"']],
    (f"cameras:\n  {'n' * 65}: a.mp4", "line 2: .*at most 64"),
    *[
        (f"cameras:\n  a: {start}admin:{SECRET}@h/a", "line 2: cameras.a.source: this is no address")
        for start in ["ftp://", "rtsp:/", "rtsp//", ""]
    ],
    (f"cameras:\n  a: rtsp://admin:{SECRET}/x@h/a", "line 2: .*%2F"),
    (YARD + f"    publish: rtmp://u:{SECRET}@h/a", "line 4: .*only RTSP"),
    (YARD + f"    publish: RTSP://u:{SECRET}@127.0.0.1:554/yard/", "line 4: .*source of this camera, on line 3"),
    (
        f"cameras:\n  a: &a\n    source: a.mp4\n    publish: {ADDRESS}\n  b: *a",
        "line 4: cameras.b.publish: .*publish of another camera",
    ),
    (YARD + "    record: a.mp4\n  b: {source: b.mp4, record: x/../a.mp4}", "line 5: .*record of another.*line 4"),
    (YARD + "    record: a.mp4\n  b: a.mp4", "line 4: .*source of another camera"),
    (YARD + "    record: a.avi", r"line 4: .*\.mp4"),
    (YARD + f"    record: {ADDRESS}.mp4", "line 4: .*Name a file"),
    (YARD + "    record: ~${X}/a.mp4", "line 4: .*home folder"),
    (YARD + "    segment: 60", "line 4: .*Add record"),
    (YARD + "    ca_file: ${X}", "line 4: .*no such file"),
    (YARD + "    ca_file: cameras.yaml", "line 4: .*PEM"),
    ("[" * 5000, "line 1: .*nested"),
    (BOMB, "line 7: .*Use fewer"),
    (YARD + "#" * 300_000, ": .*256 KiB"),
]


@pytest.mark.parametrize(("text", "message"), MISTAKES, ids=range(len(MISTAKES)))
def test_a_mistake_names_its_place_and_cure_and_no_secret(load, path, text, message):
    with pytest.raises(ConfigError) as caught:
        load(text, X=SECRET)
    assert re.match(f"{re.escape(str(path))}(, )?{message}", str(caught.value))
    assert caught.value.__context__ is None
    assert SECRET not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cameras:\n  yard:rtsp://h/a\n", "line 2: a space is missing"),
        ("cameras:\r\n  yard:\r\n    fps:3\r\n    source: a.mp4\r\n", "line 3: a space is missing"),
        *[(cut, "cameras: nothing follows.*cameras: {}") for cut in ("cameras:", "version: 1\ncameras: ~ # x\n  ")],
        *[
            (f"cameras:\n  yard:\n    source: {source}\n", f"line 3: .*{cause}")
            for source, cause in [
                ("rtsp://u:{FRIGATE_PASSWORD}@h/a", "FRIGATE_PASSWORD is not set"),
                ("rtsp://u:{YARD_PASSWORD}@h/a", r"Write \$\{NAME\}"),
                ("rtsp://u:{{ password }}@h/a", r"Write \$\{NAME\}"),
                ("rtsp://u:$YARD_PASSWORD@h/a", r"Write \$\{NAME\}"),
                ("rtsp://u:p@$X/a", r"Write \$\{NAME\}"),
                ("$HOME/x.mp4", r"Write \$\{NAME\}"),
                ("/srv/$CLIPS/x.mp4", r"Write \$\{NAME\}"),
                ("'%USERPROFILE%/x.mp4'", r"Write \$\{NAME\}"),
                ("{FRIGATE_URL}", r'as "\$\{NAME\}"'),
                ("{FRIGATE_URL}/a", r'as "\$\{NAME\}"'),
                ("rtsp://h/a#video=copy#backchannel=0", "go2rtc"),
                ("ffmpeg:rtsp://h/a", "address alone"),
                ("rtspx://h:7441/a", "rtsps://"),
                ("camera.lan:554/a", "Start it with rtsp://"),
                ("0", "camera:0"),
                ("webcam:1", "camera:1"),
                ("rtsp://h/\u200ba", "invisible"),
                ("\u201crtsp://h/a\u201d", "curly"),
            ]
        ],
        (f"```yaml\n{YARD}```\n", "line 1: .*Markdown"),
        (YARD + "    fps\u200b: 5", "line 4: .*invisible"),
        ("cameras:\n  yard: rtsp://u:$X@h/a\n", r"line 2: .*Write \$\{NAME\}"),
        ("cameras:\n  yard: {source: a.mp4, record: b.mp4, segment: 10m}\n", "line 2: .*number of seconds"),
    ],
)
def test_slips_of_typing_are_named_for_what_they_are(load, text, message):
    with pytest.raises(ConfigError, match=message):
        load(text, X=SECRET)


def test_ca_file_and_insecure_exclude_each_other(load, authority):
    with pytest.raises(ConfigError, match=r"line 5: cameras\.yard\.insecure: .*Remove one"):
        load(YARD + f"    ca_file: {authority.name}\n    insecure: yes")


def test_a_few_mistakes_are_named_in_order(load):
    with pytest.raises(ConfigError) as caught:
        load("cameras:\n" + "".join(f"  c{n}: {{source: a.mp4, fps: 0}}\n" for n in range(20)))
    assert re.findall(r"line (\d+)", str(caught.value)) == ["2", "3", "4", "5", "6"]


@pytest.mark.parametrize("make", [Path.mkdir, os.mkfifo, lambda path: None])
def test_what_is_no_file_is_refused(path, make):
    make(path)
    with pytest.raises(ConfigError, match="cannot be read"):
        CameraFile(path).load()


def polls(file):
    return [file.has_changed(), file.has_changed()]


def test_an_edit_is_noticed_once_it_stands_still(path):
    path.write_text(YARD)
    file, before = CameraFile(path), path.stat()
    file.load()
    path.touch()
    assert polls(file) == [False, False]
    for partial in "", "cameras:\n":
        path.write_text(partial)
        assert not file.has_changed()
    path.write_text(YARD.replace("yard", "gate"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert polls(file) == [False, True]
    assert list(file.load()) == ["gate"]
    assert polls(file) == [False, False]


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_text("[")])
def test_a_bad_or_missing_file_is_one_change(path, damage):
    path.write_text(YARD)
    file = CameraFile(path)
    file.load()
    damage(path)
    assert polls(file) == [False, True]
    with pytest.raises(ConfigError):
        file.load()
    assert polls(file) == [False, False]
    path.with_name("new").write_text(YARD)
    path.with_name("new").replace(path)
    assert polls(file) == [False, True]


def test_the_symlink_swap_of_kubernetes_is_noticed(path, tmp_path):
    for name in "yard", "gate":
        (tmp_path / name).mkdir()
        (tmp_path / name / path.name).write_text(YARD.replace("yard", name))
    (tmp_path / "..data").symlink_to("yard")
    path.symlink_to(f"..data/{path.name}")
    file = CameraFile(path)
    file.load()
    (tmp_path / "..data_tmp").symlink_to("gate")
    (tmp_path / "..data_tmp").replace(tmp_path / "..data")
    assert polls(file) == [False, True]
    assert list(file.load()) == ["gate"]
