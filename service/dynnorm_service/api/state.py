"""What the routes of one server share."""

from contextlib import AbstractAsyncContextManager
from typing import Annotated

from fastapi import Depends
from starlette.requests import HTTPConnection

from dynnorm_client._wire import Limits
from dynnorm_service.monitoring.meters import Meters
from dynnorm_service.options import ServerOptions
from dynnorm_service.streaming.admission import Admission
from dynnorm_service.streaming.warm_up import warm_up_runs
from dynnorm_service.streaming.workers import WorkerPool


class ServerState:
    def __init__(self, options: ServerOptions, meters: Meters) -> None:
        self.options = options
        self.meters = meters
        self.limits = Limits.model_validate(options, from_attributes=True)
        self.pool = WorkerPool(options.workers)
        self.admission = Admission(options.max_streams)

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
