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
from ..addresses import public_name, uses_tls
from ..digest import explain_unauthorized
from ..errors import NO_ANSWER
from ..retry import ReconnectPolicy
from ..tls import Trust
from ..tunnel import Tunnel
from . import rtsp_child
from .packets import LOW_LATENCY_MUXING, CodedPacket, LiveMuxer, PacketOutput

# How long the child gets to send its last packets before it is killed.
EXIT_SECONDS = 2.0
# NUT's index would grow in this process for weeks, and its list of syncpoints in the child.
NUT_OPTIONS = LOW_LATENCY_MUXING | {"write_index": "0", "syncpoints": "none", "strict": "experimental"}


class _RtspSession:
    """One child process."""

    def __init__(self, address: str, trust: Trust, keyframe: CodedPacket) -> None:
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
        self.tunnel = Tunnel(address, trust) if uses_tls(address) else None
        order = [self.tunnel.address, {}] if self.tunnel else [address, trust.ffmpeg_options()]
        pipe.write(json.dumps(order).encode() + b"\n")
        self.muxer = LiveMuxer(av.open(pipe, "w", format="nut", container_options=dict(NUT_OPTIONS)), keyframe)

    def close(self, timeout: float) -> None:
        try:
            self.muxer.close()
            self._stdin.close()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(timeout)
        finally:
            self.process.kill()
            self.process.wait()
            self._status_reader.join()
            if self.tunnel:
                self.tunnel.close()

    def _read_status(self) -> None:
        with cast(BinaryIO, self.process.stdout) as lines:
            for line in lines:
                if (text := line.decode(errors="replace").strip()) == rtsp_child.PUBLISHING:
                    self.publishing = True
                else:
                    self.reason = text


class RtspPublisher(PacketOutput):
    """`retry` replaces the usual policy, which gives up on a server that has never connected.

    In messages, `label` tells it from other addresses on its host.
    """

    def __init__(
        self,
        address: str,
        trust: Trust,
        notify: Callable[[str], None],
        retry: ReconnectPolicy | None = None,
        label: str = "target",
    ) -> None:
        scheme, _, rest = address.partition(":")
        self._address, self._notify, self._retry = f"{scheme.lower()}:{rest}", notify, retry
        self._trust = trust
        self._name = f"{public_name(address)} ({label})"
        self._session: _RtspSession | None = None
        self._retry_at = 0.0

    def write(self, packet: CodedPacket) -> None:
        """Packets are dropped while there is no connection."""
        retry = self._retry = self._retry or ReconnectPolicy(self._name, self._notify)
        if session := self._session:
            if session.publishing:
                retry.connected()
            if session.process.poll() is not None:
                self._session = None
                session.close(0)
                reason, refused = self._explain(session)
                self._retry_at = time.monotonic() + retry.failed(reason, refused=refused)
        if self._session is None and packet.is_keyframe and time.monotonic() >= self._retry_at:
            self._session = _RtspSession(self._address, self._trust, packet)
        if self._session:
            self._session.muxer.write(packet)

    def pause(self) -> None:
        pass

    def close(self, *, interrupted: bool) -> None:
        if session := self._session:
            session.close(EXIT_SECONDS if interrupted or session.publishing else rtsp_child.WATCHDOG_SECONDS)
        if self._retry and not (interrupted or self._retry.has_connected or (session and session.publishing)):
            raise self._retry.give_up(self._explain(session)[0] if session else None)

    def _explain(self, session: _RtspSession) -> tuple[str, bool]:
        """The reason for a failure, and whether it is a refusal."""
        if session.tunnel and session.tunnel.failure:
            return session.tunnel.failure
        if session.reason == rtsp_child.REFUSED:
            return explain_unauthorized(self._address, self._trust), True
        return session.reason, False
