import re

import httpx
import pytest
import schemathesis
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.servers import running_server
from tests.service.api.talk import dark_frame, encoded

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
BOUNDED = settings(max_examples=60, deadline=None, database=None, suppress_health_check=list(HealthCheck))
KEYED = {"Authorization": "Bearer secret"}


@pytest.fixture(scope="module")
def url():
    with running_server(api_keys="secret", root_path="/video/dynnorm/", frame_deadline=0.5) as url:
        yield url


@pytest.mark.parametrize("prefix", ["", "/video/dynnorm"])
def test_reference_loads_all_its_files_from_this_server(url, prefix):
    with httpx.Client(follow_redirects=True, trust_env=False) as http:
        page = http.get(f"{url}{prefix}/docs")
        links = [page.url.join(link) for link in re.findall(r"""(?:href=|src=|url: )["']([^"']+)""", page.text)]
        assert len(links) == 4
        assert all(str(link).startswith(f"{url}{prefix}/") for link in links)
        assert {http.get(link).status_code for link in links} == {200}


def test_prefix_leads_home_and_is_no_way_around_the_key(url):
    with httpx.Client(base_url=url, follow_redirects=True, trust_env=False) as http:
        assert http.get("/video/dynnorm").url.path.startswith("/video/dynnorm/")
        assert http.get("/video/dynnorm/v1/info").status_code == 401
        assert http.get("/video/dynnorm/v1/info", headers=KEYED).status_code == 200


@pytest.mark.parametrize("mode", list(schemathesis.GenerationMode))
@pytest.mark.parametrize("path", ["/v1/adapt", "/v1/inspect"])
def test_requests_made_from_the_schema_get_the_answers_that_it_lists(url, path, mode):
    schema = schemathesis.openapi.from_url(f"{url}/openapi.json")
    statuses = set()

    @seed(5)
    @BOUNDED
    @given(schema[path]["POST"].as_strategy(generation_mode=mode), st.booleans())
    def adapt(case, with_picture):
        # Random bytes are never a picture, and would keep the settings from reaching the engine.
        if with_picture:
            case.body, case.media_type = encoded(dark_frame(shape=(12, 16, 3))), "application/octet-stream"
        statuses.add(case.call_and_validate(base_url=url, headers=KEYED, checks=CHECKS).status_code)

    adapt()
    assert (200 if mode.is_positive else 422) in statuses


@pytest.mark.parametrize("headers", [KEYED, {}, {"Origin": "null"}])
def test_every_other_route_answers_as_the_schema_says(url, headers):
    schema = schemathesis.openapi.from_url(f"{url}/openapi.json")
    paths = set(schema.raw_schema["paths"]) - {"/v1/adapt", "/v1/inspect"}
    assert paths >= {"/healthz", "/readyz", "/metrics", "/v1/info"}
    for path in paths:
        for operation in schema[path].values():
            case = operation.Case(path_parameters={"name": "yard"} if "{name}" in path else None)
            case.call_and_validate(base_url=url, headers=headers, checks=CHECKS)
