"""What schema validators pass over: that the deployment files agree with each other and with the server."""

import re

import httpx
import pytest
import yaml

from dynnorm_service.options import ServerOptions
from tests.deploy.files import (
    BY_KIND,
    CAMERAS,
    CAMERAS_CONTAINER,
    CAMERAS_POD,
    COMPOSE,
    CONTAINER,
    DOCKERFILE,
    HAPROXY,
    MANIFESTS,
    POD,
    ROOT,
    UNIT,
)
from tests.servers import running_server

PROBES = [
    container[f"{kind}Probe"]["httpGet"]
    for container in (CONTAINER, CAMERAS_CONTAINER)
    for kind in ("startup", "readiness", "liveness")
]
# None stands for a value that is filled in on deployment.
ENVIRONMENTS = {
    "image": dict(re.findall(r"(DYNNORM_\w+)=(\S+)", DOCKERFILE)),
    "compose": {name: None if "$" in value else value for name, value in COMPOSE["replica"]["environment"].items()},
    "kubernetes": {variable["name"]: variable.get("value") for variable in CONTAINER["env"]},
    "stateful set": {
        each["name"]: each.get("value") for each in CAMERAS_CONTAINER["env"] if each["name"] != "POD_NAME"
    },
    "systemd": dict(re.findall(r"(DYNNORM_\w+)=(\S+)", UNIT)),
}
PORT = int(ENVIRONMENTS["image"]["DYNNORM_PORT"])


def test_kinds_are_real():
    assert sorted((manifest["apiVersion"], manifest["kind"]) for manifest in MANIFESTS) == [
        ("apps/v1", "Deployment"),
        ("autoscaling/v2", "HorizontalPodAutoscaler"),
        ("policy/v1", "PodDisruptionBudget"),
        ("v1", "Service"),
    ]


def test_selectors_find_the_pods():
    deployment = BY_KIND["Deployment"]
    for selector in (
        deployment["spec"]["selector"]["matchLabels"],
        BY_KIND["Service"]["spec"]["selector"],
        BY_KIND["PodDisruptionBudget"]["spec"]["selector"]["matchLabels"],
        POD["spec"]["topologySpreadConstraints"][0]["labelSelector"]["matchLabels"],
    ):
        assert selector == POD["metadata"]["labels"]
    target = BY_KIND["HorizontalPodAutoscaler"]["spec"]["scaleTargetRef"]
    assert target == {"apiVersion": "apps/v1", "kind": "Deployment", "name": deployment["metadata"]["name"]}


def test_everything_names_the_port_that_the_image_listens_on():
    ports = {port["name"]: port["containerPort"] for port in CONTAINER["ports"]}
    names = [probe["port"] for probe in PROBES] + [port["targetPort"] for port in BY_KIND["Service"]["spec"]["ports"]]
    assert CAMERAS_CONTAINER["ports"] == CONTAINER["ports"]
    assert CAMERAS["Service"]["spec"]["ports"] == BY_KIND["Service"]["spec"]["ports"]
    assert {ports[name] for name in names} == {PORT}
    scraped = yaml.safe_load((ROOT / "deploy/prometheus.yml").read_text())["scrape_configs"][0]["dns_sd_configs"]
    assert scraped == [{"names": ["replica"], "type": "A", "port": PORT}]
    assert f" replica:{PORT} " in HAPROXY


def test_probes_ask_for_paths_that_answer_without_a_key():
    (health_check,) = re.findall(r"'GET', '(\S+)'", DOCKERFILE)
    with running_server(api_keys="a-key-for-this-test") as url:
        for path in (health_check, *(probe["path"] for probe in PROBES)):
            # The kubelet names the pod's address as the host.
            assert httpx.get(url + path, headers={"Host": "10.1.2.3:8000"}, trust_env=False).status_code == 200


@pytest.mark.parametrize("place", ENVIRONMENTS)
def test_variables_are_options_with_valid_values(place):
    options = {f"DYNNORM_{name.upper()}": name for name in ServerOptions.model_fields}
    assert ENVIRONMENTS[place]
    assert ENVIRONMENTS[place].keys() <= options.keys()
    given = {options[name]: value for name, value in ENVIRONMENTS[place].items() if value is not None}
    ServerOptions.model_validate({**given, "api_keys": "a-key-for-this-test"})


def test_replicas_are_given_time_to_drain():
    pause = int(CONTAINER["lifecycle"]["preStop"]["exec"]["command"][1])
    allowed = {
        "kubernetes": POD["spec"]["terminationGracePeriodSeconds"] - pause,
        "compose": int(COMPOSE["replica"]["stop_grace_period"].removesuffix("s")),
        "stateful set": CAMERAS_POD["spec"]["terminationGracePeriodSeconds"],
        "systemd": int(re.search(r"TimeoutStopSec=(\d+)", UNIT)[1]),
    }
    for place, seconds in allowed.items():
        assert float(ENVIRONMENTS[place]["DYNNORM_SHUTDOWN_TIMEOUT"]) < seconds


def test_build_copies_what_exists_and_is_not_ignored():
    copied = {source for line in re.findall(r"^COPY (?!--from)(.*)", DOCKERFILE, re.M) for source in line.split()[:-1]}
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M))
    assert all((ROOT / source).exists() for source in copied)
