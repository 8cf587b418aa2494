"""Cameras, targets and servers whose certificate comes from an authority that the test makes."""

import itertools
import ssl
import subprocess
from contextlib import ExitStack
from types import SimpleNamespace

import av
import pytest
import trustme

from dynnorm_service.cli import main
from dynnorm_service.pipeline import tls
from dynnorm_service.pipeline.errors import PipelineError
from dynnorm_service.pipeline.options import VideoOptions
from dynnorm_service.pipeline.sinks.encoding import EncodingSink
from dynnorm_service.pipeline.sinks.rtsp import RtspPublisher
from tests.programs import free_port, is_listening, program, running, wait_until
from tests.servers import running_server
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

VERIFIES_BY_DEFAULT = not av.__version__.startswith("18.")
UNTRUSTED = r"certificate is not trusted \(.+\).*--ca-file.*--insecure"
SCHEMES = pytest.mark.parametrize("scheme", ["rtsps", "rtmps", "https"])


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    ca, other_ca, cert, key = (folder / f"{name}.pem" for name in ("ca", "other", "cert", "key"))
    issued = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path(ca)
    trustme.CA().cert_pem.write_to_path(other_ca)
    issued.cert_chain_pems[0].write_to_path(cert)
    issued.private_key_pem.write_to_path(key)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    issued.configure_cert(context)
    plain, ports = free_port(), {name: free_port() for name in ("rtsps", "rtmps")}
    settings = {"rtmp": True, "rtspEncryption": "optional", "rtmpEncryption": "strict"}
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
        yield SimpleNamespace(cameras=cameras, plain=plain, ca=ca, other_ca=other_ca, cert=cert, key=key)


@SCHEMES
def test_an_untrusted_camera_is_refused_on_pyav_19_and_warned_of_on_18(site, scheme):
    if VERIFIES_BY_DEFAULT:
        with pytest.raises(PipelineError, match=UNTRUSTED):
            take_frames(site.cameras[scheme])
    else:
        [warning] = take_frames(site.cameras[scheme])[1].splitlines()
        assert "certificate is not trusted" in warning
        assert PASSWORD not in warning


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
    if VERIFIES_BY_DEFAULT:
        assert publish(site, "insecure", insecure=True) == ""
        with pytest.raises(PipelineError, match=UNTRUSTED):
            publish(site, "default")
    else:
        assert publish(site, "default").count("certificate is not trusted") == 1


def test_the_commands_ca_file_is_for_the_camera_and_the_server(site, tmp_path, capfd):
    target, context = tmp_path / "still.png", ssl.create_default_context(cafile=site.ca)
    with running_server(ssl_certfile=site.cert, ssl_keyfile=site.key, verify=context) as url:
        command = ["adapt", site.cameras["https"], "-o", str(target), "--server", url]
        assert main([*command, "--insecure"]) == 1
        assert "certificate" in capfd.readouterr().err.lower()
        assert main([*command, "--ca-file", str(site.ca)]) == 0
    assert probe(target)["video"]["width"] == 160


@pytest.mark.parametrize(
    ("scheme", "flags", "advice"),
    [
        ("rtsp", ["--insecure"], "rtsps://"),
        ("rtsp", ["--ca-file", __file__], "rtsps://"),
        ("rtsps", ["--ca-file", __file__], "no certificate"),
        ("rtsps", ["--ca-file", f"{__file__}.pem"], "No such file"),
    ],
    ids=["insecure without TLS", "ca-file without TLS", "not PEM", "missing"],
)
def test_a_flag_that_cannot_work_is_wrong_usage(site, tmp_path, capfd, scheme, flags, advice):
    assert main(["adapt", f"{scheme}://127.0.0.1:{site.plain}/a", "-o", str(tmp_path / "a.mp4"), *flags]) == 2
    assert advice in capfd.readouterr().err


def redirection_to(address):
    return lambda request: request.wfile.write(f"HTTP/1.0 302 Found\r\nLocation: {address}\r\n\r\n".encode())


def test_a_redirection_escapes_no_rule(site):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(site.cert, site.key)
    with (
        http_server(redirection_to(site.cameras["https"])) as plain,
        http_server(redirection_to(plain), context) as safe,
    ):
        assert take_frames(plain, ca_file=site.ca)[1] == ""
        with pytest.raises(PipelineError, match=UNTRUSTED):
            take_frames(plain, ca_file=site.other_ca)
        assert VERIFIES_BY_DEFAULT or "certificate is not trusted" in take_frames(plain)[1]
        with pytest.raises(PipelineError, match="without TLS"):
            take_frames(safe, ca_file=site.ca)
