"""The deployments with cameras: each camera has one server, which can write what it must, and the alerts can fire."""

import configparser
import re
import shlex
from pathlib import Path, PurePosixPath

import httpx
import pytest
import yaml

from dynnorm_service.cameras.file import CameraFile
from dynnorm_service.options import ServerOptions
from tests.deploy.files import CAMERAS, CAMERAS_CONTAINER, CAMERAS_POD, COMPOSE, CONTAINER, DOCKERFILE, POD, ROOT, UNIT
from tests.programs import wait_until
from tests.servers import running_server
from tests.service.cameras.rig import write_cameras

CLIP = ROOT / "service/dynnorm_service/studio/static/sample/night.mp4"
FILES = CAMERAS["ConfigMap"]["data"]
STATEFUL_SET = CAMERAS["StatefulSet"]
PODS = [f"{STATEFUL_SET['metadata']['name']}-{number}" for number in range(STATEFUL_SET["spec"]["replicas"])]
MOUNTS = {mount["name"]: mount for mount in CAMERAS_CONTAINER["volumeMounts"]}
PROMETHEUS = yaml.safe_load((ROOT / "deploy/prometheus.yml").read_text())


def config_of(arguments):
    return PurePosixPath(arguments[arguments.index("--config") + 1])


def file_of(pod):
    return config_of([argument.replace("$(POD_NAME)", pod) for argument in CAMERAS_CONTAINER["args"]])


def project(folder, files, version):
    """Lay out a ConfigMap as the kubelet does: links through `..data`, which an update swaps."""
    (folder / version).mkdir()
    for name, text in files.items():
        (folder / version / name).write_text(text)
        (folder / version / name).chmod(0o444)
        if not (folder / name).is_symlink():
            (folder / name).symlink_to(f"..data/{name}")
    (folder / "..data_tmp").symlink_to(version)
    (folder / "..data_tmp").replace(folder / "..data")


def test_no_cameras_file_reaches_a_replica():
    replica = COMPOSE["replica"]
    assert not re.search("--config|DYNNORM_CONFIG", f"{DOCKERFILE} {replica} {POD}")
    # Each of these could bring the option in unseen.
    assert not replica.keys() & {"env_file", "extends", "volumes", "configs"}
    assert "envFrom" not in CONTAINER


def test_servers_with_cameras_are_neither_multiplied_nor_balanced():
    assert not COMPOSE["cameras"].keys() & {"deploy", "scale", "networks"}
    labels = CAMERAS_POD["metadata"]["labels"]
    assert STATEFUL_SET["spec"]["selector"]["matchLabels"] == CAMERAS["Service"]["spec"]["selector"] == labels
    assert not POD["metadata"]["labels"].items() <= labels.items()
    assert CAMERAS["Service"]["spec"]["clusterIP"] == "None"
    assert CAMERAS["Service"]["metadata"]["name"] == STATEFUL_SET["spec"]["serviceName"]


def test_each_pod_has_its_own_file_and_records_on_its_volume(tmp_path):
    assert {file_of(pod) for pod in PODS} == {PurePosixPath(MOUNTS["files"]["mountPath"], name) for name in FILES}
    assert "subPath" not in MOUNTS["files"]
    assert {"name": "POD_NAME", "valueFrom": {"fieldRef": {"fieldPath": "metadata.name"}}} in CAMERAS_CONTAINER["env"]
    secret = dict(re.findall(r"(\w+_PASSWORD)=(\.\.\.)", (ROOT / "docs/deployment.md").read_text()))
    project(tmp_path, FILES, "..1")
    cameras = [camera for name in FILES for camera in CameraFile(tmp_path / name, secret).load().values()]
    assert len({camera.source for camera in cameras}) == len(cameras) >= len(PODS)
    (claim,) = STATEFUL_SET["spec"]["volumeClaimTemplates"]
    assert {str(camera.record.parent) for camera in cameras if camera.record} == {
        MOUNTS[claim["metadata"]["name"]]["mountPath"]
    }


@pytest.mark.parametrize(("pod", "own", "other"), [(PODS[0], "yard", "door"), (PODS[1], "door", "yard")])
def test_pod_serves_its_own_cameras_follows_the_config_map_and_says_that_it_cannot_save(tmp_path, pod, own, other):
    files = {name: re.sub(r"rtsp://.*", str(CLIP), re.sub(r" *record:.*\n", "", text)) for name, text in FILES.items()}
    project(tmp_path, files, "..1")
    with (
        running_server(config=tmp_path / file_of(pod).name) as url,
        httpx.Client(base_url=f"{url}/v1/cameras", trust_env=False, timeout=60) as client,
    ):
        assert client.get(f"{own}/snapshot.jpg").status_code == 200
        assert client.get(f"{other}/snapshot.jpg").json()["code"] == "not_found"
        (warning,) = client.patch(f"{own}/settings", json={"brightness": 0.5}).json()["warnings"]
        assert "Not saved" in warning

        project(tmp_path, {name: f"{text}    settings: {{contrast: 2}}\n" for name, text in files.items()}, "..2")
        wait_until(lambda: client.get(own).json()["settings"]["contrast"] == 2, "the updated ConfigMap")
        assert client.get(own).json()["settings"]["brightness"] == 0.5


def test_compose_mounts_the_example_with_its_clip_and_a_volume_that_the_image_may_write():
    file, *others = COMPOSE["cameras"]["volumes"]
    config = config_of(COMPOSE["cameras"]["command"].split())
    assert file["target"] == str(config)
    assert not file.get("read_only")
    sources = {target: source for source, target, *_ in (volume.split(":") for volume in others)}
    example = yaml.safe_load((ROOT / re.fullmatch(r"\$\{CAMERAS_FILE:-(.*)\}", file["source"])[1]).read_text())
    clip = Path(config.parent, example["cameras"]["clip"]["source"]).resolve()
    assert (ROOT / sources[str(clip.parent)] / clip.name).is_file()
    (user,) = re.findall(r"(?m)^USER (.*)", DOCKERFILE)
    assert sources[str(config.parent / "recordings")] == "recordings"
    assert f"chown {user} {config.parent / 'recordings'}\n" in DOCKERFILE


def test_unit_lets_the_server_write_its_file_and_its_kernels():
    unit = configparser.ConfigParser(interpolation=None)
    unit.read_string(UNIT)
    service = unit["Service"]
    variables = dict(assignment.split("=") for assignment in service["Environment"].split())
    assert str(config_of(shlex.split(service["ExecStart"])).parent) == f"/var/lib/{service['StateDirectory']}"
    assert variables["NUMBA_CACHE_DIR"] == f"/var/cache/{service['CacheDirectory']}"
    assert "MemoryDenyWriteExecute" not in service


def test_alerts_name_metrics_and_labels_that_a_server_has(tmp_path):
    (rule_file,) = PROMETHEUS["rule_files"]
    assert f"./deploy/{rule_file}:/etc/prometheus/{rule_file}:ro" in COMPOSE["prometheus"]["volumes"]
    jobs = {job["job_name"]: job for job in PROMETHEUS["scrape_configs"]}
    assert jobs["cameras"]["static_configs"] == [{"targets": [f"cameras:{ServerOptions().port}"]}]
    sources = {"yard": "missing.mp4", "door": CLIP}
    cameras = {name: {"source": path, "max_size": 64, "record": f"{name}-%S.mp4"} for name, path in sources.items()}
    write_cameras(tmp_path / "cameras.yaml", cameras)
    with running_server(config=tmp_path / "cameras.yaml") as url:

        def scrape_once_known():
            page = httpx.get(f"{url}/metrics", trust_env=False).text
            is_lost = 'dynnorm_camera_state{camera="yard",state="lost"} 1.0' in page
            return is_lost and "dynnorm_camera_disk_seconds_left{" in page and page

        page = wait_until(scrape_once_known, "one camera to be lost, and the other's bitrate")
    page += '\nup{job="cameras"} 1'  # Prometheus makes this one itself.

    (group,) = yaml.safe_load((ROOT / "deploy" / rule_file).read_text())["groups"]
    for rule in group["rules"]:
        selectors = re.findall(r"\b(dynnorm_\w+|up)\b(?:\{(.*?)\})?", rule["expr"])
        assert selectors, rule["alert"]
        labels = set(re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"])) - {"instance"}
        for name, matcher in selectors:
            series = re.search(rf"(?m)^{name}(?=[{{ ]).*{re.escape(matcher)}.*", page)
            assert series, (name, matcher)
            assert labels <= set(re.findall(r'(\w+)="', series[0]))
