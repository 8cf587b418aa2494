"""A connection's timeouts, by name."""

import asyncio
from collections.abc import Callable


class Timers(dict[str, asyncio.TimerHandle]):
    def restart(self, name: str, seconds: float, callback: Callable[..., None], *args: object) -> None:
        self.cancel(name)
        self[name] = asyncio.get_running_loop().call_later(seconds, callback, *args)

    def cancel(self, *names: str) -> None:
        for name in names:
            if timer := self.pop(name, None):
                timer.cancel()
