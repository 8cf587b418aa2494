"""Cameras, targets and servers whose certificate comes from an authority that the test makes."""

import hashlib
import http.client
import itertools
import socket
import socketserver
import ssl
import subprocess
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
import trustme

from dynnorm_client._pinning import read_fingerprint
from dynnorm_service.cli import main
from dynnorm_service.pipeline import retry, tls
from dynnorm_service.pipeline.addresses import host_and_port
from dynnorm_service.pipeline.errors import PipelineError
from dynnorm_service.pipeline.options import VideoOptions
from dynnorm_service.pipeline.sinks.encoding import EncodingSink
from dynnorm_service.pipeline.sinks.rtsp import RtspPublisher
from dynnorm_service.pipeline.tunnel import Tunnel
from tests.programs import free_port, is_listening, program, running, serving, wait_until
from tests.servers import running_server
from tests.service.cameras import rig as cameras
from tests.service.pipeline.fakes import frame_at
from tests.service.pipeline.rig import (
    PASSWORD,
    dark_jpeg,
    http_server,
    probe,
    reply,
    rtsp_address,
    rtsp_server,
    sender,
    take_frames,
)

UNTRUSTED = r"certificate is not trusted \(.+\).*--fingerprint.*--ca-file.*--insecure"
OTHER = "0a" * 32
SCHEMES = pytest.mark.parametrize("scheme", ["rtsps", "rtmps", "https"])


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with running_site(tmp_path_factory.mktemp("tls"), "127.0.0.1") as site:
        yield site


@pytest.fixture(scope="module")
def old_site(tmp_path_factory):
    """As a camera comes: its certificate is for another name, and has expired. It wants a digest, which covers URLs."""
    dates = {"not_before": datetime(2010, 1, 1, tzinfo=UTC), "not_after": datetime(2012, 1, 1, tzinfo=UTC)}
    with running_site(tmp_path_factory.mktemp("tls"), "IPCamera", "digest", **dates) as site:
        yield site


@contextmanager
def running_site(folder, name, method="basic", **dates):
    authority = trustme.CA()
    ca, other_ca, cert, key = (folder / f"{name}.pem" for name in ("ca", "other", "cert", "key"))
    issued = authority.issue_cert(name, **dates)
    authority.cert_pem.write_to_path(ca)
    trustme.CA().cert_pem.write_to_path(other_ca)
    issued.cert_chain_pems[0].write_to_path(cert)
    issued.private_key_pem.write_to_path(key)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    issued.configure_cert(context)
    plain, ports = free_port(), {name: free_port() for name in ("rtsps", "rtmps")}
    settings = {"rtmp": True, "rtspEncryption": "optional", "rtmpEncryption": "strict", "rtspAuthMethods": [method]}
    for name in ("rtsp", "rtmp"):
        settings |= {f"{name}ServerCert": str(cert), f"{name}ServerKey": str(key)}
        settings[f"{name}sAddress"] = f"127.0.0.1:{ports[f'{name}s']}"
    with ExitStack() as stack:
        stack.enter_context(rtsp_server(folder, plain, **settings))
        wait_until(lambda: all(map(is_listening, ports.values())), "MediaMTX")
        stack.enter_context(sender("-f", "rtsp", "-rtsp_transport", "tcp", rtsp_address(plain, "camera")))
        cameras = {
            "rtsps": rtsp_address(ports["rtsps"], "camera").replace("rtsp", "rtsps"),
            "rtmps": f"rtmps://127.0.0.1:{ports['rtmps']}/camera?user=admin&pass={PASSWORD}",
            "https": stack.enter_context(http_server(lambda request: reply(request, dark_jpeg()), context)),
        }
        take_frames(rtsp_address(plain, "camera"))
        fingerprint = hashlib.sha256(ssl.PEM_cert_to_DER_cert(cert.read_text())).hexdigest()
        files = {"ca": ca, "other_ca": other_ca, "cert": cert, "key": key}
        yield SimpleNamespace(cameras=cameras, plain=plain, context=context, fingerprint=fingerprint, **files)


@SCHEMES
def test_an_untrusted_camera_is_refused_with_the_fingerprint_to_pin(site, scheme):
    with pytest.raises(PipelineError, match=UNTRUSTED) as refusal:
        take_frames(site.cameras[scheme])
    assert site.fingerprint in str(refusal.value)
    assert PASSWORD not in str(refusal.value)


@SCHEMES
def test_a_fingerprint_accepts_its_certificate_and_no_other(site, old_site, scheme):
    pinned = {"fingerprints": {old_site.fingerprint}, "ca_file": site.ca}
    assert take_frames(old_site.cameras[scheme], 3, **pinned)[1] == ""
    with pytest.raises(PipelineError, match=f"not the pinned one.*{site.fingerprint}"):
        take_frames(site.cameras[scheme], **pinned)


@pytest.mark.parametrize(
    "typed",
    [
        "AB" * 32,
        ":".join(["AB"] * 32),
        "sha256 Fingerprint=" + ":".join(["AB"] * 32) + "\n",
        "SHA-256: " + " ".join(["ab"] * 32),
        "\u200e" + "ab" * 32,
    ],
)
def test_a_fingerprint_is_read_as_people_paste_it(typed):
    assert read_fingerprint(typed) == "ab" * 32


def test_a_camera_of_the_file_is_pinned(old_site, tmp_path):
    source = old_site.cameras["rtsps"]
    file = {"pinned": {"source": source, "fingerprint": old_site.fingerprint.upper()}, "unknown": source}
    with cameras.serving(tmp_path / "cameras.yaml", file) as owner:
        assert owner.snapshot("pinned").shape[:2] == (120, 160)
        assert old_site.fingerprint in owner.http.get("/v1/cameras/unknown/snapshot.jpg").json()["detail"]


@SCHEMES
def test_a_ca_file_verifies_the_authority_and_the_host(site, scheme):
    address = site.cameras[scheme]
    assert take_frames(address, ca_file=site.ca)[1] == ""
    with pytest.raises(PipelineError, match=UNTRUSTED):
        take_frames(address, ca_file=site.other_ca)
    with pytest.raises(PipelineError, match="mismatch"):
        take_frames(address.replace("127.0.0.1", "localhost"), ca_file=site.ca)


@SCHEMES
def test_insecure_accepts_any_certificate_with_no_word(site, scheme):
    assert take_frames(site.cameras[scheme], insecure=True)[1] == ""


@SCHEMES
def test_the_systems_authorities_are_trusted(site, scheme, monkeypatch):
    monkeypatch.delenv("SSL_CERT_FILE", raising=False)
    monkeypatch.setattr(tls, "SYSTEM_CA_FILES", (str(site.ca.with_name("missing.pem")), str(site.ca)))
    assert take_frames(site.cameras[scheme])[1] == ""


def test_ssl_cert_file_replaces_the_systems_authorities(site, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(site.ca))
    assert take_frames(site.cameras["rtsps"])[1] == ""


def publish(site, name, **trust):
    """What the sink says until ffprobe has read from it."""
    said = []
    publisher = RtspPublisher(site.cameras["rtsps"].replace("camera", name), tls.Trust(**trust), said.append)
    sink = EncodingSink(VideoOptions(), [publisher])
    options = ["-v", "quiet", "-rtsp_transport", "tcp", "-analyzeduration", "1", "-fpsprobesize", "0", "-show_streams"]
    readers, times = [], itertools.count()

    def is_read():
        sink.write(frame_at(next(times) / 2))
        if not readers or readers[-1].poll():
            command = [program("ffprobe"), *options, rtsp_address(site.plain, name)]
            readers.append(stack.enter_context(running(*command, stdout=subprocess.PIPE)))
        return readers[-1].poll() == 0 and b"codec_name=h264" in readers[-1].stdout.read()

    with ExitStack() as stack:
        stack.callback(sink.close, interrupted=True)
        wait_until(is_read, "the stream", 30)
    return "\n".join(said)


def test_a_target_is_verified_as_a_camera_is(site):
    assert publish(site, "trusted", ca_file=site.ca) == ""
    with pytest.raises(PipelineError, match=UNTRUSTED):
        publish(site, "other", ca_file=site.other_ca)
    with pytest.raises(PipelineError, match=UNTRUSTED):
        publish(site, "default")


def test_a_target_is_pinned_or_else_verified_if_the_fingerprint_is_the_cameras(site, old_site):
    pinned = {"fingerprints": frozenset([old_site.fingerprint]), "ca_file": site.ca}
    assert publish(old_site, "pinned", **pinned, or_verified=True) == ""
    assert publish(site, "verified", **pinned, or_verified=True) == ""
    with pytest.raises(PipelineError, match="not the pinned one"):
        publish(site, "other", **pinned)


def test_the_commands_ca_file_and_fingerprint_are_for_the_camera_and_the_server(site, tmp_path, capfd):
    target, context = tmp_path / "still.png", ssl.create_default_context(cafile=site.ca)
    with running_server(ssl_certfile=site.cert, ssl_keyfile=site.key, verify=context) as url:
        command = ["adapt", site.cameras["https"], "-o", str(target), "--server", url]
        assert main([*command, "--insecure"]) == 1
        assert "certificate" in capfd.readouterr().err.lower()
        assert main([*command, "--ca-file", str(site.ca)]) == 0
        assert main([*command, "--overwrite", "--fingerprint", site.fingerprint]) == 0
        command = ["adapt", str(target), "-o", str(tmp_path / "again.png"), "--server", url, "--ca-file", str(site.ca)]
        assert main([*command, "--fingerprint", OTHER]) == 1
        assert site.fingerprint in capfd.readouterr().err
    assert probe(target)["video"]["width"] == 160


@pytest.mark.parametrize(
    ("scheme", "flags", "advice"),
    [
        ("rtsp", ["--insecure"], "rtsps://"),
        ("rtsp", ["--ca-file", __file__], "rtsps://"),
        ("rtsps", ["--ca-file", __file__], "no certificate"),
        ("rtsps", ["--ca-file", f"{__file__}.pem"], "No such file"),
        ("rtsp", ["--fingerprint", OTHER], "rtsps://"),
        ("rtsps", ["--fingerprint", OTHER[2:]], "64 hexadecimal digits"),
        ("rtsps", ["--fingerprint", OTHER, "--insecure"], "Leave out --insecure"),
    ],
    ids=["insecure without TLS", "ca-file without TLS", "not PEM", "missing", "no TLS to pin", "short", "both"],
)
def test_a_flag_that_cannot_work_is_wrong_usage(site, tmp_path, capfd, scheme, flags, advice):
    assert main(["adapt", f"{scheme}://127.0.0.1:{site.plain}/a", "-o", str(tmp_path / "a.mp4"), *flags]) == 2
    assert advice in capfd.readouterr().err


def redirection_to(address, header=""):
    answer = f"HTTP/1.0 302 Found\r\n{header}Location: {address}\r\n\r\n"
    return lambda request: request.wfile.write(answer.encode())


@pytest.mark.parametrize("header", ["", "Pragma no-cache\r\n"], ids=["well formed", "malformed"])
def test_a_redirection_escapes_no_rule(site, old_site, header):
    with (
        http_server(redirection_to(site.cameras["https"], header)) as plain,
        http_server(redirection_to(plain, header), site.context) as leaving,
        http_server(redirection_to(site.cameras["https"], header), old_site.context) as pinned,
    ):
        assert take_frames(plain, ca_file=site.ca)[1] == ""
        with pytest.raises(PipelineError, match=UNTRUSTED):
            take_frames(plain)
        with pytest.raises(PipelineError, match="without TLS"):
            take_frames(leaving, ca_file=site.ca)
        with pytest.raises(PipelineError, match="not the pinned one"):
            take_frames(pinned, ca_file=site.ca, fingerprints={old_site.fingerprint})


def test_a_password_goes_only_to_the_cameras_own_host_and_only_where_it_is_asked_for(site):
    given = []

    def ask(request):
        if "Authorization" not in request.headers:
            return request.wfile.write(b"HTTP/1.0 401 Unauthorized\r\nWWW-Authenticate: Basic\r\n\r\n")
        given.append("tls")
        return reply(request, dark_jpeg())

    def redirect(request):
        given.extend(["plain"] * ("Authorization" in request.headers))
        redirection_to(asking.replace(f"admin:{PASSWORD}@", ""))(request)

    with http_server(ask, site.context) as asking, http_server(redirect) as plain:
        with pytest.raises(PipelineError, match="another host"):
            take_frames(plain.replace("127.0.0.1", "localhost"), ca_file=site.ca)
        assert given == []
        take_frames(plain, 2, ca_file=site.ca)
    assert set(given) == {"tls"}


@contextmanager
def rtsp_mock(location=None, contexts=()):
    """Yields its address and the requests that it got. It asks for a password, and redirects one who gives it.

    Each connection takes the next of `contexts`, and the last one stays.
    """
    requests, remaining = [], list(contexts)

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            link = self.request
            with suppress(OSError), ExitStack() as stack:
                if remaining:
                    context = remaining.pop(0) if remaining[1:] else remaining[0]
                    link = stack.enter_context(context.wrap_socket(link, server_side=True))
                file = stack.enter_context(link.makefile("rb"))
                while line := file.readline().decode():
                    headers = http.client.parse_headers(file)
                    requests.append(f"{line}{headers}")
                    status = '401 Unauthorized\r\nWWW-Authenticate: Basic realm="camera"'
                    if "Authorization" in headers:
                        status = f"302 Moved\r\nLocation: {location}" if location else "404 Not Found"
                    link.sendall(f"RTSP/1.0 {status}\r\nCSeq: {headers['CSeq']}\r\n\r\n".encode())

    with serving(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)) as port:
        yield f"rtsp{'s' * bool(contexts)}://127.0.0.1:{port}/camera", requests


def with_login(address):
    return address.replace("://", f"://admin:{PASSWORD}@")


def test_an_rtsp_redirection_escapes_no_rule(site, old_site, monkeypatch):
    monkeypatch.setattr(retry, "FIRST_CONNECTION_SECONDS", 0)
    for camera, other, reason in [
        ([site.context], [], "without TLS"),
        ([site.context], [old_site.context], UNTRUSTED),
        ([site.context], [site.context], "another host"),
        ([], [old_site.context], "Cannot use"),
    ]:
        with rtsp_mock(None, other) as (elsewhere, requests), rtsp_mock(elsewhere, camera) as (address, own):
            with pytest.raises(PipelineError, match=reason):
                take_frames(with_login(address), ca_file=site.ca)
            assert own[0].startswith(f"OPTIONS {address} ")
            assert "Authorization" not in "".join(requests)
            assert bool(requests) == (reason == "another host")


def test_the_tunnel_signs_nothing_for_one_who_lacks_the_password(site):
    with (
        rtsp_mock(None, [site.context]) as (address, requests),
        closing(Tunnel(with_login(address), tls.Trust(site.ca))) as tunnel,
        socket.create_connection(host_and_port(tunnel.address), 30) as link,
    ):
        login = f'Digest username="admin", realm="camera", nonce="1", uri="{address}", response="{"0" * 32}"'
        link.sendall(f"DESCRIBE {address} RTSP/1.0\r\nCSeq: 1\r\nAuthorization: {login}\r\n\r\n".encode())
        assert link.recv(1)
    assert login in requests[0]


def test_each_connection_is_checked_for_the_fingerprint(site, old_site):
    with rtsp_mock(None, [old_site.context, site.context]) as (address, requests):
        with pytest.raises(PipelineError, match="not the pinned one"):
            take_frames(with_login(address), fingerprints={old_site.fingerprint})
        assert len(requests) == 2
