"""Cameras that wake, fail, and follow their file."""

import logging
import shutil
import socket
import threading
import time

import pytest

from dynnorm_engine import Settings
from dynnorm_service.cameras import camera
from dynnorm_service.cameras.file import CameraFile
from dynnorm_service.cli import main
from dynnorm_service.pipeline.sinks.fragments import FragmentMuxer
from tests.programs import free_port, wait_until
from tests.service.api.talk import dark_frame, encoded
from tests.service.cameras.rig import serving, write_cameras
from tests.service.pipeline.rig import PASSWORD, dark_jpeg, http_server, read, rtsp_address, rtsp_server, send_mjpeg


def camera_threads():
    return [each for each in threading.enumerate() if each.name in ("dynnorm-camera", "dynnorm-live", "dynnorm-output")]


def test_a_camera_is_opened_once_and_only_while_it_is_wanted(file, monkeypatch):
    monkeypatch.setattr(camera, "LINGER_SECONDS", 0.3)
    opened, before = [], camera_threads()
    with (
        http_server(lambda request: opened.append(1) or send_mjpeg(request, dark_jpeg(), 0.05)) as address,
        serving(file, {"yard": {"source": address}}) as owner,
    ):
        assert owner.patch("yard", brightness=1).is_success
        assert (owner.status("yard")["state"], opened, camera_threads()) == ("idle", [], before)
        for wakes in (1, 2):
            with owner.watch("yard", "stream.mp4") as mp4, owner.watch("yard", "stream.mjpeg"):
                next(chunks := mp4.iter_bytes())
                owner.snapshot("yard")
                assert (len(opened), owner.metric("pixels_in_flight") > 160 * 120) == (wakes, True)
                del chunks
            owner.wait_for("yard", state="idle", metrics=None)
            wait_until(lambda: camera_threads() == before and not owner.metric("pixels_in_flight"), "its release")


def test_a_camera_that_is_dead_at_the_start_is_tried_until_it_is_back_and_no_secret_is_told(file, monkeypatch, caplog):
    monkeypatch.setattr(camera, "LINGER_SECONDS", 0)
    monkeypatch.setenv("TOKEN", "t0ken-in-the-path")
    is_up = threading.Event()

    def answer(request):
        send_mjpeg(request, dark_jpeg(), 0.05) if is_up.is_set() else request.send_error(401)

    with (
        http_server(answer) as address,
        serving(file, {"a": {"source": address + "/${TOKEN}", "record": "a.mp4"}}) as owner,
    ):
        assert "password is missing or wrong" in owner.wait_for("a", state="lost")["error"]
        assert (owner.metric("camera_up", camera="a"), owner.metric("camera_state", camera="a", state="lost")) == (0, 1)
        told = "".join(owner.http.get(path).text for path in ("/v1/cameras", "/v1/cameras/a/snapshot.jpg", "/metrics"))
        is_up.set()
        owner.wait_for("a", state="live", error=None)
        assert (owner.metric("camera_up", camera="a"), owner.metric("camera_reconnections_total", camera="a")) == (1, 1)
    assert "Camera a: the user name or password" in caplog.text
    assert not any(secret in told + caplog.text for secret in (PASSWORD, "t0ken"))


def test_a_camera_that_changes_its_size_is_recorded_at_the_new_one_and_a_deleted_recording_is_begun_again(file):
    shapes = [(120, 160)]

    def answer(request):
        request.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace; boundary=frame\r\n\r\n")
        while jpeg := dark_jpeg(shapes[-1]):
            request.wfile.write(b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n" % len(jpeg))
            request.wfile.write(jpeg + b"\r\n")
            time.sleep(0.05)

    with http_server(answer) as address, serving(file, {"a": {"source": address, "record": "a/a.mp4"}}) as owner:
        wait_until((first := file.parent / "a" / "a.mp4").exists, "the recording")
        shutil.rmtree(first.parent)
        wait_until(first.exists, "another")
        shapes.append((90, 200))
        owner.wait_for("a", width=200, height=90, state="live")
        owner.wait_for_frames("a", 2)
    assert [read(path)[0][0].width for path in sorted(first.parent.iterdir())] == [160, 200]


def test_outputs_that_fail_are_named_and_tried_again_while_the_camera_is_watched(file, clip):
    port, folder = free_port(), file.parent / "recordings"
    folder.write_text("in the way")
    entry = {"source": clip, "record": "recordings/%H%M%S.mp4", "publish": rtsp_address(port, "bright")}
    with serving(file, {"a": entry}) as owner:
        wait_until(lambda: all(key in (owner.status("a")["error"] or "") for key in ("record:", "publish:")), "errors")
        assert [owner.metric("camera_output_failing", camera="a", output=key) for key in ("record", "publish")] == [
            1,
            1,
        ]
        with owner.watch("a", "stream.mp4") as reply:
            assert next(reply.iter_bytes())
        folder.unlink()
        with rtsp_server(file.parent, port):
            owner.wait_for("a", state="live", error=None)
            assert wait_until(lambda: read(rtsp_address(port, "bright"), 0.2), "the published stream")
    [recording] = folder.iterdir()
    assert len(read(recording)[0]) > 5


def test_a_camera_waits_for_room_in_the_budget_and_refuses_settings_that_have_none(file, clip):
    cameras = {"a": {"source": clip}, "b": {"source": clip}}
    with serving(file, cameras, max_pixels_in_flight=250_000) as owner:
        owner.snapshot("a", max_size=8)
        assert "max_pixels_in_flight" in owner.http.get("/v1/cameras/b/snapshot.jpg").json()["detail"]
        assert owner.patch("a", mode="paper", loops=3).json()["code"] == "too_large"
        assert (owner.status("a")["state"], "paper" in file.read_text()) == ("live", False)
        write_cameras(file, cameras | {"a": {"source": clip, "settings": {"mode": "paper", "loops": 3}}})
        wait_until(lambda: owner.metric("config_valid") == 0, "the refusal")
        assert owner.status("a")["settings"]["mode"] == "natural"
        write_cameras(file, {"b": cameras["b"]})
        owner.wait_for("b", state="live")


def test_a_camera_that_overloads_the_one_worker_drops_its_own_frames_and_starves_nobody(file, clip, caplog):
    heavy = {"source": clip, "record": "heavy.mp4", "settings": {"mode": "paper", "steps": 100_000, "loops": 50}}
    with serving(file, {"heavy": heavy, "light": {"source": clip}}, workers=1, frame_deadline=600) as owner:
        wait_until(lambda: owner.status("heavy")["dropped"] > 20, "drops")
        with owner.watch("light", "stream.mjpeg"):
            owner.wait_for_frames("light", 10)
        assert owner.http.post("/v1/adapt", content=encoded(dark_frame())).is_success
        assert owner.metric("camera_frames_out_total", camera="heavy") == 0
    assert "Camera heavy" not in caplog.text


def test_an_edit_touches_only_the_cameras_that_changed_and_a_bad_one_none(file, clip, caplog):
    names = "same", "tuned", "resized", "removed"
    cameras = {name: {"source": clip, "record": f"{name}.mp4"} for name in names}
    with serving(file, cameras) as owner:
        for name in names:
            owner.wait_for_frames(name, 2)
        with owner.watch("removed", "stream.mjpeg") as reply:
            del cameras["removed"]
            cameras["tuned"]["settings"], cameras["resized"]["max_size"] = {"strength": 0}, 80
            write_cameras(file, cameras | {"new": {"source": clip}})
            reply.read()
        owner.wait_for("resized", width=80, state="live")
        wait_until(lambda: owner.status("tuned")["metrics"]["mean_gain"] == pytest.approx(1, abs=0.01), "the settings")
        assert (owner.status("new")["state"], owner.status("removed")["code"]) == ("idle", "not_found")
        assert owner.metric("camera_up", camera="removed") is None

        good = file.read_text()
        file.write_text(good + "  broken: {sorce: a.mp4}\n")
        wait_until(lambda: owner.metric("config_valid") == 0, "the mistake")
        assert "line 6" in next(record.message for record in caplog.records if record.levelno == logging.ERROR)
        owner.wait_for_frames("same", 2)
        file.write_text(good)
        wait_until(lambda: owner.metric("config_valid") == 1, "the cure")
    recordings = sorted(path.stem for path in file.parent.glob("*.mp4"))
    assert recordings == ["removed", "resized", "resized_002", "same", "tuned"]


def test_a_change_is_saved_beside_an_edit_by_hand(file, clip):
    with serving(file, {"a": {"source": clip, "settings": {"shadows": 2}}}) as owner:
        file.write_text("# mine\n" + file.read_text().replace('"shadows": 2', '"shadows": 2, "contrast": 2'))
        answer = owner.patch("a", brightness=0.5, shadows=None).json()
        assert answer == owner.status("a")["settings"]
        assert (answer["brightness"], answer["contrast"], answer["shadows"]) == (0.5, 2, 1)
    assert file.read_text().startswith("# mine\n")
    assert "shadows" not in file.read_text()


def test_a_change_that_cannot_be_saved_is_saved_once_the_file_is_mended(file, clip):
    with serving(file, {"a": {"source": clip}}) as owner:
        file.write_text("cameras: [half an edit")
        reply = owner.patch("a", brightness=1, contrast=2)
        assert (reply.json()["brightness"], file.read_text()) == (1, "cameras: [half an edit")
        assert "until the server restarts" in reply.json()["warnings"][0] in reply.headers["x-dynnorm-warnings"]
        write_cameras(file, {"a": {"source": clip, "fps": 5, "settings": {"contrast": 3}}})
        wait_until(lambda: "brightness" in file.read_text(), "the save")
        assert CameraFile(file).load()["a"].settings == Settings(brightness=1, contrast=3)
        mended = file.read_text()
        file.write_text("cameras:")
        assert owner.patch("a", shadows=0).json()["warnings"]
        file.write_text(mended)
    assert CameraFile(file).load()["a"].settings == Settings(brightness=1, contrast=3, shadows=0)


TOO_SLOW = {"mode": "paper", "steps": 100_000, "loops": 50}


def test_settings_that_are_too_slow_are_refused_while_the_camera_is_idle_or_live_and_from_the_file(file, clip, caplog):
    with serving(file, {"a": {"source": clip}}, frame_deadline=1) as owner:
        before = file.read_text()
        for state in "idle", "live":
            assert owner.status("a")["state"] == state
            reply = owner.patch("a", **TOO_SLOW)
            assert (reply.status_code, "frame_deadline" in reply.json()["detail"]) == (422, True)
        assert file.read_text() == before
        write_cameras(file, {"a": {"source": clip, "settings": TOO_SLOW | {"loops": 49}}})
        wait_until(lambda: owner.metric("config_valid") == 0, "the refusal")
        assert owner.wait_for("a", state="live")["settings"]["mode"] == "natural"
    assert "cameras.a.settings" in caplog.text
    assert "goes back" not in caplog.text


def test_settings_that_could_not_be_tried_are_rolled_back(file, clip, caplog):
    away = file.with_name("away.mov")
    cameras = {"typed": {"source": clip, "settings": TOO_SLOW | {"shadows": 0}}, "asked": {"source": away}}
    with serving(file, cameras, frame_deadline=1) as owner:
        assert owner.patch("asked", **TOO_SLOW, shadows=0).is_success
        shutil.copy(clip, away)
        owner.http.get("/v1/cameras/typed/snapshot.jpg")
        for name in cameras:
            assert Settings(**owner.wait_for(name, state="live")["settings"]) == Settings(shadows=0)
        wait_until(lambda: CameraFile(file).load()["asked"].settings == Settings(shadows=0), "the file")
        wait_until(lambda: owner.metric("config_valid") == 0, "the mistake")
    assert CameraFile(file).load()["typed"].settings.loops == 50
    assert "Camera typed goes back to mode=natural" in caplog.text


@pytest.mark.parametrize("settings", [{"mode": "detail"}, {"mode": "paper"}, {"input_range": [0, 100]}])
def test_a_running_camera_takes_settings_that_need_other_kernels(file, clip, settings):
    with serving(file, {"a": {"source": clip, "record": "a.ts"}}) as owner:
        owner.wait_for_frames("a", 2)
        for change in (settings, dict.fromkeys(settings)):
            assert owner.patch("a", **change).is_success
            owner.wait_for_frames("a", 3)
            assert owner.snapshot("a", compare=True).shape == (120, 320, 3)
        assert owner.metric("camera_reconnections_total", camera="a") == 0
    assert len(list(file.parent.glob("*.ts"))) == 1


def test_a_failure_of_the_mp4_muxer_ends_only_the_present_viewers(file, clip, monkeypatch):
    faults, write = [], FragmentMuxer.write
    monkeypatch.setattr(FragmentMuxer, "write", lambda *arguments: faults.pop()() if faults else write(*arguments))
    with serving(file, {"a": {"source": clip, "record": "a.mp4"}}) as owner:
        for _ in range(2):
            with owner.watch("a", "stream.mp4") as reply:
                chunks = reply.iter_bytes()
                assert next(chunks)[4:8] == b"ftyp"
                faults.append(lambda: 1 / 0)
                list(chunks)
    assert len(list(file.parent.glob("*.mp4"))) == 1


def test_a_viewer_who_reads_nothing_does_not_hold_up_a_shutdown(file, clip, caplog):
    with socket.socket() as stalled, serving(file, {"a": {"source": clip}}, slow_timeout=600) as owner:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        stalled.connect(("127.0.0.1", owner.http.base_url.port))
        stalled.sendall(b"GET /v1/cameras/a/stream.mjpeg?quality=100 HTTP/1.1\r\nHost: localhost\r\n\r\n")
        owner.wait_for_frames("a", 50)
    assert "unfinished" not in caplog.text


def test_a_mistake_at_the_start_is_wrong_usage(file, capsys):
    file.write_text("cameras:\n  yard:\n    sorce: a.mp4\n")
    assert main(["serve", "--config", str(file), "--port", "0"]) == 2
    assert "line 3" in capsys.readouterr().err
