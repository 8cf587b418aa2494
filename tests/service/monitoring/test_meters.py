import re
from pathlib import Path

import httpx
from prometheus_client import generate_latest

from dynnorm_service.monitoring.meters import Meters
from tests.servers import running_server
from tests.service.api.talk import dark_frame, encoded, open_stream


def series(text):
    return {name: float(value) for name, value in re.findall(r"(?m)^(dynnorm_\S+) (\S+)$", text)}


def test_work_and_refusals_are_counted_once_and_add_no_series():
    with running_server() as url, httpx.Client(base_url=url, trust_env=False) as http:
        before = series(http.get("/metrics").text)
        http.post("/v1/adapt", content=encoded(dark_frame()))
        http.post("/v1/adapt?strength=much", content=b"")
        http.get("/made-up")
        http.get("/v1/info", headers={"Origin": "null"})
        with open_stream(url) as talk:
            talk.socket.send(encoded(dark_frame()))
            talk.hear()
            talk.say("made-up")
            talk.hear()
            after = series(http.get("/metrics").text)
    assert after.keys() == before.keys()
    assert {name.split('"')[1]: count for name, count in after.items() if "errors_total" in name and count} == {
        "invalid_settings": 1,
        "not_found": 1,
        "forbidden_origin": 1,
        "invalid_message": 1,
    }
    assert after["dynnorm_streams"] == after['dynnorm_frames_total{transport="rest"}'] == 1
    for stage in ("decode", "adapt", "encode"):
        assert after[f'dynnorm_stage_seconds_count{{stage="{stage}"}}'] == 2


def test_unknown_code_counts_as_other():
    meters = Meters()
    meters.count_error('made"up')
    assert meters.registry.get_sample_value("dynnorm_errors_total", {"code": "other"}) == 1


def test_manual_lists_every_metric():
    manual = (Path(__file__).parents[3] / "docs/server.md").read_text()
    exposed = re.findall(r"# TYPE (dynnorm_\w+)", generate_latest(Meters().registry).decode())
    assert set(re.findall(r"(?m)^\| `(dynnorm_\w+)", manual)) == {name for name in exposed if "_created" not in name}
