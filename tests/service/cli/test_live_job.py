import pytest

from dynnorm_engine import Settings
from dynnorm_service.cli.errors import JobError, UsageError
from dynnorm_service.cli.live_job import adapt_live
from dynnorm_service.cli.request import AdaptRequest
from dynnorm_service.pipeline.backends import LocalBackend
from dynnorm_service.pipeline.options import VideoOptions
from tests.service.pipeline.rig import mjpeg_camera, read


def adapt(source, target, *, overwrite=False, **options):
    request = AdaptRequest([source], str(target), VideoOptions(**options), overwrite=overwrite)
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
    [("a.png", {}, "Give a file"), ("a.mp4", {"codec": "ffv1"}, "h264 or hevc"), ("a.mp4", {"start": 1}, "for files")],
)
def test_what_cannot_be_done_live_is_refused(tmp_path, name, options, advice):
    with pytest.raises(UsageError, match=advice):
        adapt(f"camera:{tmp_path}/video0", tmp_path / name, **options)


@pytest.mark.parametrize("options", [{"codec": "hevc"}, {"quality": 50}])
def test_an_encoders_options_are_refused_for_a_pipe(tmp_path, options):
    with pytest.raises(UsageError, match="no effect"):
        adapt(f"camera:{tmp_path}/video0", "-", **options)
