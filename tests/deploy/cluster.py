"""What Compose would start, on loopback: replicas, a name server that lists them, and HAProxy."""

import re
import socket
import socketserver
import struct
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx

from tests.programs import is_listening, program, running, serving, wait_until
from tests.servers import READY_TIMEOUT_SECONDS

SHIPPED = Path(__file__).parents[2] / "deploy" / "haproxy.cfg"
# Like containers, replicas share a port and differ in address.
HOSTS = ("127.0.0.2", "127.0.0.3")
KEY = "a-key-for-this-test"


class ReplicaNames(socketserver.BaseRequestHandler):
    """Answers a DNS question for `replica` with every replica's address, as Docker does."""

    def handle(self):
        query, link = self.request
        question = query[12 : query.index(0, 12) + 5]
        hosts = HOSTS if question == b"\x07replica\x00" + struct.pack("!HH", 1, 1) else ()
        records = [struct.pack("!HHHIH", 0xC00C, 1, 1, 600, 4) + socket.inet_aton(host) for host in hosts]
        header = query[:2] + struct.pack("!5H", 0x8180, 1, len(records), 0, 0)
        link.sendto(header + question + b"".join(records), self.client_address)


@contextmanager
def name_server():
    with serving(socketserver.UDPServer(("127.0.0.1", 0), ReplicaNames)) as port:
        yield port


def readdressed(addresses):
    text = SHIPPED.read_text()
    for old, new in addresses.items():
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return text


class Cluster:
    def __init__(self, stack):
        self._stack = stack
        with ExitStack() as held:
            listeners = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(3)]
            self._front, self._metrics, self._back = (listener.getsockname()[1] for listener in listeners)
        self.url = f"http://127.0.0.1:{self._front}"
        # The processes, by address.
        self.replicas = {}

    def start_haproxy(self, folder):
        addresses = {
            "127.0.0.11:53": f"127.0.0.1:{self._stack.enter_context(name_server())}",
            "bind :8000": f"bind 127.0.0.1:{self._front}",
            "bind :8404": f"bind 127.0.0.1:{self._metrics}",
            "replica:8000": f"replica:{self._back}",
        }
        (folder / "haproxy.cfg").write_text(readdressed(addresses))
        self._stack.enter_context(running(program("haproxy"), "-db", "-f", folder / "haproxy.cfg"))
        wait_until(lambda: is_listening(self._metrics), "HAProxy")

    def restore(self):
        """Start the replicas that are missing, and wait until all are ready and idle."""
        wait_until(lambda: self._count_ready() == len(self.replicas), "HAProxy to notice a replica's end")
        serve = (sys.executable, "-m", "dynnorm_service", "serve", "--port", self._back, "--api-keys", KEY)
        for host in set(HOSTS) - self.replicas.keys():
            self.replicas[host] = self._stack.enter_context(running(*serve, "--host", host))
        wait_until(lambda: self._count_ready() == len(HOSTS), "HAProxy to find the replicas", READY_TIMEOUT_SECONDS)
        wait_until(lambda: not any(self.streams().values()), "earlier streams to close")

    def streams(self):
        """How many streams each replica says that it holds."""
        pages = {host: metrics_of(host, self._back) for host in self.replicas}
        return {host: float(re.search(r"^dynnorm_streams (\S+)$", page, re.M)[1]) for host, page in pages.items()}

    def _count_ready(self):
        page = metrics_of("127.0.0.1", self._metrics)
        return len(re.findall(r'^haproxy_server_check_status{.*state="L7OK"} 1$', page, re.M))


def metrics_of(host, port):
    # Loading certificates for each request would take longer than the request.
    return httpx.get(f"http://{host}:{port}/metrics", trust_env=False, verify=False, timeout=30).text


@contextmanager
def running_cluster(folder):
    with ExitStack() as stack:
        cluster = Cluster(stack)
        cluster.start_haproxy(folder)
        yield cluster
