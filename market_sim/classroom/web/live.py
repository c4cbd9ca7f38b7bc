"""Long polling: a page asks for the view after the one it has, and waits until there is one."""

import asyncio
import secrets
from contextlib import suppress

LONGEST_WAIT_SECONDS = 20.0


class Channel:
    def __init__(self) -> None:
        self._changed, self._is_closed = asyncio.Event(), False
        self.publish()

    def publish(self) -> None:
        self.version = secrets.token_hex(6)  # never one that a page kept from before a restart
        self._changed.set()
        self._changed = asyncio.Event()

    def close(self) -> None:
        self._is_closed = True
        self.publish()

    async def after(self, version: str) -> None:
        if version == self.version and not self._is_closed:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._changed.wait(), LONGEST_WAIT_SECONDS)
