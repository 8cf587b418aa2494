import json
import subprocess
import sys

import pytest

from dynnorm_engine import Settings
from dynnorm_service.cli import main
from dynnorm_service.cli.errors import JobError, UsageError
from dynnorm_service.cli.live_job import adapt_live
from dynnorm_service.cli.request import AdaptRequest
from dynnorm_service.pipeline.backends import LocalBackend
from dynnorm_service.pipeline.options import VideoOptions
from tests.service.pipeline.rig import PASSWORD, mjpeg_camera, read


def adapt(source, target, *, overwrite=False, **options):
    request = AdaptRequest([source], [str(target)], VideoOptions(**options), overwrite=overwrite)
    adapt_live(request, LocalBackend(Settings()))


def test_an_existing_file_is_replaced_only_on_request_and_by_a_source_that_works(tmp_path):
    target = tmp_path / "a.mp4"
    target.write_text("mine")
    with mjpeg_camera() as (source, _):
        with pytest.raises(UsageError, match="--overwrite"):
            adapt(source, target)
        with pytest.raises(JobError, match="camera:"):
            adapt(f"camera:{tmp_path}/video0", target, overwrite=True)
        assert target.read_text() == "mine"
        adapt(source, target, overwrite=True, duration=1.5, fps=2)
    assert len(read(target)[0]) == pytest.approx(3, abs=1)


@pytest.mark.parametrize(
    ("name", "options", "advice"),
    [("a.exr", {}, "Give a file"), ("a.mp4", {"codec": "ffv1"}, "h264 or hevc"), ("a.mp4", {"start": 1}, "for files")],
)
def test_what_cannot_be_done_live_is_refused(tmp_path, name, options, advice):
    with pytest.raises(UsageError, match=advice):
        adapt(f"camera:{tmp_path}/video0", tmp_path / name, **options)


@pytest.mark.parametrize("options", [{"codec": "hevc"}, {"quality": 50}])
def test_an_encoders_options_are_refused_for_a_pipe(tmp_path, options):
    with pytest.raises(UsageError, match="no effect"):
        adapt(f"camera:{tmp_path}/video0", "-", **options)


def test_a_restarted_command_appends_to_its_metrics_after_a_cut_line(tmp_path):
    metrics = tmp_path / "metrics.jsonl"

    def run(name, *flags):
        assert (
            main(["adapt", source, "-o", str(tmp_path / name), "--duration=0.05", f"--metrics={metrics}", *flags]) == 0
        )
        return metrics.read_text().splitlines()

    metrics.write_text('{"seq": 7}\n{"se')
    with mjpeg_camera() as (source, _):
        first, second = run("a.mp4"), run("b.mp4")
        assert first[:2] == ['{"seq": 7}', '{"se']
        assert second[: len(first)] == first
        assert [json.loads(line)["seq"] for line in second[2:]].count(0) == 2
        assert [json.loads(line)["seq"] for line in run("b.mp4", "--overwrite")].count(0) == 1


def test_metrics_are_never_appended_to_the_source(dynnorm):
    status, said = dynnorm("adapt", "dark.mp4", "-o", "rtsp://127.0.0.1:1/a", "--metrics", "dark.mp4")
    assert status == 2
    assert "is a source" in said


@pytest.mark.parametrize(
    "command",
    [
        "explain {} -o sheet.png",
        "explain dark.png -o {}",
        "explain dark.png -o sheet.png --mode {}",
        "figures -o figures --picture {}",
        "figures -o figures {}",
        "serve {}",
        "serve --port {}",
        "serve --ssl-certfile {0} --ssl-keyfile {0}",
        "adapt dark.png -o a.png --server {}",
        "adapt {} dark.png -o a.mp4",
        "{}",
    ],
)
def test_no_command_shows_a_password(dynnorm, capsys, command):
    try:
        status, said = dynnorm(*command.format(f"rtsp://admin:{PASSWORD}@127.0.0.1:1/a").split())
    except SystemExit as exit:
        status, said = exit.code, capsys.readouterr().err
    assert status
    assert said
    assert PASSWORD not in said


# The exit hook stands in for LLVM's destructors, which crash only now and then under a thread that is compiling.
INTERRUPTED_WHILE_COMPILING = """
import atexit, os, signal, sys, time
from dynnorm_service.cli import main
from dynnorm_service.pipeline.backends import LocalBackend

LocalBackend.warm_up = lambda *_: (os.kill(os.getpid(), signal.SIGINT), time.sleep(60))
atexit.register(os._exit, 134)
sys.exit(main())
"""


def test_ctrl_c_while_kernels_compile_exits_without_destructors(tmp_path):
    arguments = ["adapt", f"camera:{tmp_path}/video0", "-o", tmp_path / "a.mp4"]
    assert subprocess.run([sys.executable, "-c", INTERRUPTED_WHILE_COMPILING, *arguments], timeout=50).returncode == 0
