"""The shipped deployment files, parsed."""

from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]


def manifests(folder):
    return [yaml.safe_load(path.read_text()) for path in (ROOT / folder).glob("*.yaml")]


DOCKERFILE = (ROOT / "service/Dockerfile").read_text()
HAPROXY = (ROOT / "deploy/haproxy.cfg").read_text()
UNIT = (ROOT / "deploy/dynnorm.service").read_text()
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]

MANIFESTS = manifests("deploy/kubernetes")
BY_KIND = {manifest["kind"]: manifest for manifest in MANIFESTS}
POD = BY_KIND["Deployment"]["spec"]["template"]
(CONTAINER,) = POD["spec"]["containers"]

CAMERAS = {manifest["kind"]: manifest for manifest in manifests("deploy/kubernetes/cameras")}
CAMERAS_POD = CAMERAS["StatefulSet"]["spec"]["template"]
(CAMERAS_CONTAINER,) = CAMERAS_POD["spec"]["containers"]
