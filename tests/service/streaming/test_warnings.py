import pytest

from tests.service.api.talk import dark_frame, open_stream


@pytest.mark.parametrize(
    ("query", "step", "count"),
    [("delivery=every", 33_333_333, 1), ("delivery=every", 0.04, 0), ("delivery=every&fps=0.025", None, 0)],
    ids=["nanoseconds", "seconds", "timed by the server"],
)
def test_only_the_reply_that_has_a_warning_has_the_key(server_url, query, step, count):
    with open_stream(server_url, query) as talk:
        replies = []
        for seq in range(8):
            talk.send_raw(dark_frame(), **({"timestamp": seq * step} if step else {}))
            replies.append(talk.hear())
    assert {reply["type"] for reply in replies} == {"frame"}
    warnings = [reply["warnings"] for reply in replies if "warnings" in reply]
    assert ["nanoseconds" in sentence for [sentence] in warnings] == [True] * count
