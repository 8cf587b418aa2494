import pytest

from dynnorm_client import Client


@pytest.fixture
def client(server_url):
    with Client(server_url) as client:
        yield client


@pytest.fixture
def stream(client):
    with client.stream(delivery="every") as stream:
        yield stream
