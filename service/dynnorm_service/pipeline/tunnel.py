"""TLS for FFmpeg's RTSP and RTMP, which talk in the clear to a port on loopback that leads to the peer.

FFmpeg cannot pin a certificate, does not say what is wrong with one, and follows a redirection out of TLS.
"""

import asyncio
import os
import re
import socket
import ssl
from asyncio import StreamReader, StreamWriter
from contextlib import suppress
from functools import partial
from threading import Thread
from urllib.parse import urljoin, urlsplit

from .addresses import RTSP, address_fault, host_and_port, uses_tls
from .digest import with_digest_for
from .errors import ASKS_ELSEWHERE, LEAVES_TLS, NO_ANSWER
from .tls import Trust

CONNECT_SECONDS = 5.0
CHUNK_BYTES = 1 << 16
# RTSP's messages are text. Between them come packets of RTP: this mark, a channel, and a length of two bytes.
PACKET_MARK = b"$"
CONTENT_LENGTH = re.compile(r"(?im)^Content-Length:\s*(\d+)")
LOCATION = re.compile(r"(?im)^Location:[ \t]*(\S*)")
AUTHORIZATION = re.compile(r"(?m)^Authorization:.*\n")


class Tunnel:
    """FFmpeg opens `address`. A port stays bound until `close`, so that no other program can take its place."""

    def __init__(self, address: str, trust: Trust) -> None:
        self.failure: tuple[str, bool] | None = None
        """Why the peer was not reached, and whether that is a refusal."""
        self._peer, self._trust = address, trust
        self._listeners: dict[tuple[str, int], socket.socket] = {}
        self.address = self._local_address(address)
        self._servers: list[asyncio.Server] = []
        self._relays: set[asyncio.Task[None]] = set()
        self._loop, self._closed = asyncio.new_event_loop(), asyncio.Event()
        Thread(target=self._run, name="dynnorm-tunnel", daemon=True).start()

    def close(self) -> None:
        with suppress(RuntimeError):  # It is closed already.
            self._loop.call_soon_threadsafe(self._closed.set)

    def _local_address(self, address: str) -> str:
        parts, peer = urlsplit(address), host_and_port(address)
        if peer not in self._listeners:
            self._listeners[peer] = socket.create_server(("127.0.0.1", 0))
        login, rest = "".join(parts.netloc.rpartition("@")[:2]), address.partition("://")[2][len(parts.netloc) :]
        return f"{parts.scheme.removesuffix('s')}://{login}127.0.0.1:{self._listeners[peer].getsockname()[1]}{rest}"

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        await self._accept_for(self._peer)
        await self._closed.wait()
        for server in self._servers:
            server.close()
        if self._relays:  # FFmpeg's last words, such as TEARDOWN, are still on their way.
            await asyncio.wait(self._relays, timeout=1)

    async def _accept_for(self, peer: str) -> None:
        def accepted(reader: StreamReader, writer: StreamWriter) -> None:
            self._relays.add(task := asyncio.create_task(self._relay(peer, reader, writer)))
            task.add_done_callback(self._relays.discard)

        self._servers.append(await asyncio.start_server(accepted, sock=self._listeners[host_and_port(peer)]))

    async def _relay(self, peer: str, from_ffmpeg: StreamReader, to_ffmpeg: StreamWriter) -> None:
        try:
            if streams := await self._connect(peer):
                from_peer, to_peer = streams
                up = partial(self._pass_requests, peer) if RTSP.match(peer) else _pass_bytes
                down = partial(self._pass_replies, peer) if RTSP.match(peer) else _pass_bytes
                tasks = asyncio.create_task(up(from_ffmpeg, to_peer)), asyncio.create_task(down(from_peer, to_ffmpeg))
                try:
                    await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                finally:
                    to_peer.transport.abort()
                    for task in tasks:
                        task.cancel()
                    await asyncio.gather(*tasks, return_exceptions=True)  # FFmpeg reports a broken connection.
        finally:
            to_ffmpeg.close()

    async def _connect(self, peer: str) -> tuple[StreamReader, StreamWriter] | None:
        try:
            context = self._trust.of_peer(peer).context()
            return await asyncio.wait_for(asyncio.open_connection(*host_and_port(peer), ssl=context), CONNECT_SECONDS)
        except (OSError, UnicodeError) as error:
            refusal = self._trust.refusal(peer, error)
            self.failure = refusal or _describe(error), refusal is not None
        return None

    async def _pass_requests(self, peer: str, reader: StreamReader, writer: StreamWriter) -> None:
        """Each names the peer's own address, as servers check. Only the peer that the user named gets the password.

        Any user of this machine can connect to the port, so it gives nobody a login that they did not bring.
        """
        public = f"rtsps://{urlsplit(peer).netloc.rpartition('@')[2]}"
        local = re.compile(rf"rtsp://127\.0\.0\.1:{self._listeners[host_and_port(peer)].getsockname()[1]}")
        while first := await reader.read(1):
            if first == PACKET_MARK:
                header = await reader.readexactly(3)
                writer.write(first + header + await reader.readexactly(int.from_bytes(header[1:])))
            else:
                original, body = await _read_message(first, reader)
                head = local.sub(lambda _: public, original)
                head = (
                    with_digest_for(self._peer, original, head) if self._is_named(peer) else AUTHORIZATION.sub("", head)
                )
                writer.write(head.encode("latin-1") + body)
            await writer.drain()

    async def _pass_replies(self, peer: str, reader: StreamReader, writer: StreamWriter) -> None:
        """A redirection is led through the tunnel too. FFmpeg follows none once packets have begun."""
        while (first := await reader.read(1)) not in (PACKET_MARK, b""):
            if first.isspace():
                continue
            head, body = await _read_message(first, reader)
            if re.match(r"\S+\s+401", head) and not self._is_named(peer):
                self.failure = ASKS_ELSEWHERE, True
                return
            if re.match(r"\S+\s+3", head) and (location := LOCATION.search(head)):
                if (address := await self._redirect(peer, location[1])) is None:
                    self.failure = LEAVES_TLS, True
                    return
                head = f"{LOCATION.sub('X-Location:', head).rstrip()}\r\nLocation: {address}\r\n\r\n"
            writer.write(head.encode("latin-1") + body)
            await writer.drain()
        writer.write(first)
        await _pass_bytes(reader, writer)

    async def _redirect(self, peer: str, location: str) -> str | None:
        """The address for FFmpeg, if `location` is one under TLS."""
        location = urljoin(peer, location)
        if not (RTSP.match(location) and uses_tls(location)) or address_fault(location):
            return None
        is_new, address = host_and_port(location) not in self._listeners, self._local_address(location)
        if is_new:
            await self._accept_for(location)
        return address

    def _is_named(self, peer: str) -> bool:
        return host_and_port(peer) == host_and_port(self._peer)


async def _read_message(first: bytes, reader: StreamReader) -> tuple[str, bytes]:
    """The head and the body of an RTSP message whose first byte has been read."""
    lines = [first + await reader.readline()]
    while lines[-1].strip():
        lines.append(await reader.readline())
    head = b"".join(lines).decode("latin-1")
    length = CONTENT_LENGTH.search(head)
    return head, await reader.readexactly(int(length[1]) if length else 0)


async def _pass_bytes(reader: StreamReader, writer: StreamWriter) -> None:
    while data := await reader.read(CHUNK_BYTES):
        writer.write(data)
        await writer.drain()


def _describe(error: OSError | UnicodeError) -> str:
    if isinstance(error, ssl.SSLError):
        return f"its TLS handshake fails ({error.reason}). Check that this is its port for TLS"
    if isinstance(error, socket.gaierror | UnicodeError):
        return "its host's name is unknown"
    return os.strerror(error.errno) if error.errno else NO_ANSWER
