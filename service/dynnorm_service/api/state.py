"""What the routes of one server share."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends
from starlette.requests import HTTPConnection

from dynnorm_client._wire import Limits
from dynnorm_service.streaming.workers import WorkerPool


@dataclass(frozen=True)
class ServerState:
    limits: Limits
    pool: WorkerPool


async def _state_of(connection: HTTPConnection) -> ServerState:
    state: ServerState = connection.app.state.server
    return state


State = Annotated[ServerState, Depends(_state_of)]
