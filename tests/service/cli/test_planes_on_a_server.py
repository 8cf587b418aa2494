from pathlib import Path

import pytest

from dynnorm_service.processing.processor import FrameProcessor


@pytest.fixture
def planes_seen(monkeypatch):
    seen, process = set(), FrameProcessor.process

    def noting(processor, frame):
        seen.add(frame.planes is not None)
        return process(processor, frame)

    monkeypatch.setattr(FrameProcessor, "process", noting)
    return seen


@pytest.mark.parametrize(
    ("flags", "in_planes"), [([], True), (["--input-range", "0,100"], False), (["--mode", "detail"], False)]
)
def test_a_server_gives_the_same_video(dynnorm, server_url, planes_seen, flags, in_planes):
    assert dynnorm("adapt", "dark.mp4", "-o", "here.y4m", *flags)[0] == 0
    assert dynnorm("adapt", "dark.mp4", "-o", "there.y4m", "--server", server_url, *flags)[0] == 0
    assert planes_seen == {in_planes}
    assert Path("here.y4m").read_bytes() == Path("there.y4m").read_bytes()
