"""What the routes of one server share."""

from contextlib import AbstractAsyncContextManager
from typing import Annotated

from fastapi import Depends
from starlette.requests import HTTPConnection

from dynnorm_service.streaming.resources import Resources
from dynnorm_service.streaming.warm_up import warm_up_runs


class ServerState(Resources):
    def running(self) -> AbstractAsyncContextManager[None]:
        """The application's lifespan."""
        return self.pool.running(warm_up_runs())

    async def drain(self) -> None:
        """Refuse new work, answer what is held, close the streams with 1012, and return when that is done."""
        await self.admission.drain()


async def _state_of(connection: HTTPConnection) -> ServerState:
    state: ServerState = connection.app.state.server
    return state


State = Annotated[ServerState, Depends(_state_of)]
