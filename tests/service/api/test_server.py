import socket

import pytest

from dynnorm_service.options import ServerOptions
from dynnorm_service.server import listen, serve


def test_port_in_use_is_named():
    with listen(ServerOptions(port=0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(OSError, match=f"port {port}: .*in use"):
            serve(ServerOptions(port=port))


def test_default_address_is_loopback():
    with listen(ServerOptions(port=0)) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def test_listener_names_tcp_so_that_asyncio_sends_without_delay():
    with listen(ServerOptions(port=0)) as listener:
        assert listener.proto == socket.IPPROTO_TCP
