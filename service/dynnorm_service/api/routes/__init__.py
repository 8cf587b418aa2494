"""The HTTP and websocket routes, and their OpenAPI description."""

from typing import Annotated

from fastapi import Depends
from starlette.requests import HTTPConnection

from dynnorm_service.capacity import Capacity


async def _capacity_of(connection: HTTPConnection) -> Capacity:
    capacity: Capacity = connection.app.state.capacity
    return capacity


AppCapacity = Annotated[Capacity, Depends(_capacity_of)]
