import re
from pathlib import Path

import pytest
from pydantic import ValidationError

from dynnorm_service.options import ServerOptions

MANUAL = (Path(__file__).parents[2] / "docs/server.md").read_text()


def test_manual_lists_every_option_with_its_default():
    rows = {flag.replace("-", "_"): default for flag, default in re.findall(r"(?m)^\| `--(\S+)` \| (.*?) \|", MANUAL)}
    assert set(rows) == set(ServerOptions.model_fields)
    assert ServerOptions(**{name: text.strip("`") for name, text in rows.items() if text != "none"}) == ServerOptions()
    assert not any(getattr(ServerOptions(), name) for name, text in rows.items() if text == "none")


def test_keys_show_in_no_text_of_the_options():
    options = ServerOptions(api_keys="hunter2, hunter3")
    assert len(options.api_keys) == 2
    assert "hunter" not in f"{options} {options!r} {options.model_dump()} {options.model_dump_json()}"


@pytest.mark.parametrize(
    ("name", "value", "said"),
    [
        ("api_keys", "hunter 2", "no spaces"),
        ("api_keys", " , ", "empty"),
        ("allowed_origins", "example.com", "not an origin"),
        ("allowed_origins", "https://example.com/page", "not an origin"),
        ("allowed_hosts", "example.com:80", "no scheme or port"),
        ("root_path", "dynnorm", "not a path"),
        ("ssl_keyfile", "key.pem", "needs --ssl-certfile"),
    ],
)
def test_wrong_option_is_explained_without_quoting_a_key(name, value, said):
    with pytest.raises(ValidationError, match=said) as refused:
        ServerOptions(**{"api_keys": "hunter2", name: value})
    assert "hunter" not in str(refused.value)
