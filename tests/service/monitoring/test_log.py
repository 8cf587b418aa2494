import json
import logging
import re

import httpx
import pytest

from dynnorm_service.monitoring.log import LogFormatter
from dynnorm_service.options import ServerOptions


def written(log_format, text):
    error = ValueError(text)
    record = logging.makeLogRecord({"msg": text, "fields": {"path": text}, "exc_info": (ValueError, error, None)})
    return LogFormatter(ServerOptions(log_format=log_format, api_keys="hunter,hunter2")).format(record)


def test_json_record_is_one_line_with_no_key():
    (line,) = written("json", 'a"\n\u2028hunter2').splitlines()
    record = json.loads(line)
    assert record["message"] == record["path"] == record["exception"].removeprefix("ValueError: ") == 'a"\n\u2028***'


def test_a_traceback_shows_only_the_host_of_an_address():
    text = written("text", "rtsp://me:s3cret@camera/s3cret?p=s3cret failed")
    assert (text.count("rtsp://camera"), "s3cret" in text) == (3, False)


def test_text_cannot_forge_a_record_or_steer_a_terminal():
    first, *rest = written("text", "a\nReady.\x1b[2J hunter2").splitlines()
    assert first == r"a\nReady.\x1b[2J *** path=a\nReady.\x1b[2J ***"
    assert rest == ["  ValueError: a", r"  Ready.\x1b[2J ***"]


@pytest.mark.parametrize(("given", "kept"), [("camera-7:42", True), ("", False), ('a "b"', False), ("a" * 200, False)])
def test_request_id_is_the_clients_only_if_it_is_plain(server_url, given, kept):
    reply = httpx.get(f"{server_url}/nothing", headers={"X-Request-ID": given}, trust_env=False)
    assert re.fullmatch(given if kept else "[0-9a-f]{32}", reply.headers["X-Request-ID"])
