"""Publishing to an RTSP server, with reconnection after it stalls or reboots."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from threading import Thread
from typing import BinaryIO, cast

import av

from ...media.video.pipes import PipeOut
from ...platforms import own_process_group
from ..digest import explain_unauthorized
from ..errors import NO_ANSWER
from ..frame import TimedFrame
from ..options import VideoOptions
from ..retry import ReconnectPolicy
from ..tls import CertificateCheck, Trust
from . import rtsp_child
from .live_muxer import LOW_LATENCY_MUXING, LiveMuxer

# How long the child gets to send its last packets before it is killed.
EXIT_SECONDS = 2.0
# NUT's index would grow in this process for weeks, and its list of syncpoints in the child.
NUT_OPTIONS = LOW_LATENCY_MUXING | {"write_index": "0", "syncpoints": "none", "strict": "experimental"}


class _RtspSession:
    """One child process, with an encoder of its own so that the stream starts with a keyframe."""

    def __init__(self, address: str, trust: Trust, first: TimedFrame, options: VideoOptions) -> None:
        self.publishing = False
        self.reason = NO_ANSWER
        # Ctrl-C must reach only this process, which ends the child in order. A traceback would show the password.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", rtsp_child.__name__],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            **own_process_group(),
        )
        self._stdin = cast(BinaryIO, self.process.stdin)
        self._status_reader = Thread(target=self._read_status, daemon=True)
        self._status_reader.start()
        pipe = PipeOut(self._stdin)
        pipe.write(json.dumps([address, trust.ffmpeg_options()]).encode() + b"\n")
        self.muxer = LiveMuxer(av.open(pipe, "w", format="nut", container_options=dict(NUT_OPTIONS)), first, options)

    def close(self, timeout: float) -> None:
        try:
            self.muxer.close()
            self._stdin.close()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(timeout)
        finally:
            self.kill()
            self._status_reader.join()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def _read_status(self) -> None:
        with cast(BinaryIO, self.process.stdout) as lines:
            for line in lines:
                if (text := line.decode(errors="replace").strip()) == rtsp_child.PUBLISHING:
                    self.publishing = True
                else:
                    self.reason = text


class RtspSink:
    def __init__(self, address: str, options: VideoOptions, trust: Trust, notify: Callable[[str], None]) -> None:
        scheme, _, rest = address.partition(":")
        self._address, self._options, self._notify = f"{scheme.lower()}:{rest}", options, notify
        self._trust, self._certificate = trust, CertificateCheck(self._address, trust, notify)
        self._retry: ReconnectPolicy | None = None
        self._session: _RtspSession | None = None
        self._retry_at = 0.0

    def write(self, frame: TimedFrame) -> bool:
        """Frames are dropped while there is no connection."""
        retry = self._retry = self._retry or ReconnectPolicy(self._address, self._notify)
        if session := self._session:
            if session.publishing:
                retry.connected()
            if session.process.poll() is not None:
                self._session = None
                session.close(0)
                reason, refused = self._explain(session)
                self._retry_at = time.monotonic() + retry.failed(reason, refused=refused)
        if time.monotonic() >= self._retry_at:
            if self._session is None:
                self._certificate.warn_once()
                self._session = _RtspSession(self._address, self._trust, frame, self._options)
            self._session.muxer.write(frame)
        return True

    def close(self, *, interrupted: bool) -> None:
        if session := self._session:
            session.close(EXIT_SECONDS if interrupted or session.publishing else rtsp_child.WATCHDOG_SECONDS)
        if self._retry and not (interrupted or self._retry.has_connected or (session and session.publishing)):
            raise self._retry.give_up(self._explain(session)[0] if session else None)

    def kill(self) -> None:
        """End the child from another thread, which also unblocks a write to it."""
        if session := self._session:
            session.kill()

    def _explain(self, session: _RtspSession) -> tuple[str, bool]:
        """The reason for a failure, and whether it is a refusal."""
        if session.reason == rtsp_child.REFUSED:
            return explain_unauthorized(self._address, self._trust), True
        untrusted = None if session.reason == NO_ANSWER else self._certificate.refusal()
        return untrusted or session.reason, untrusted is not None
