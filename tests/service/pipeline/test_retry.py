import pytest

from dynnorm_service.pipeline.errors import PipelineError
from dynnorm_service.pipeline.retry import ReconnectPolicy


def test_the_delay_grows_to_a_limit_is_reported_once_and_resets_after_a_stable_connection():
    said, now = [], 0
    retry = ReconnectPolicy("rtsp://camera", said.append, lambda: now)
    retry.connected()
    assert [retry.failed("gone", refused=True) for _ in range(6)] == [0.5, 1, 2, 4, 5, 5]
    assert said == ["rtsp://camera: gone. Trying again."]
    retry.connected()
    now = 60
    assert retry.failed("gone") == 0.5


def test_what_has_never_worked_is_given_up():
    retry = ReconnectPolicy("camera:0", print, iter([0, 1, 11]).__next__)
    retry.failed("gone")
    with pytest.raises(PipelineError, match="Cannot use camera:0: gone"):
        retry.failed("gone")


def test_a_peer_that_is_never_given_up_is_asked_less_often_while_it_refuses():
    retry = ReconnectPolicy("Camera yard", print, gives_up=False)
    assert [retry.failed("wrong password", refused=True) for _ in range(9)] == [0.5, 1, 2, 4, 8, 16, 32, 60, 60]
    assert retry.failed("gone") == 5
