"""The console's connection to the controller's process."""

import asyncio
import json
from dataclasses import asdict
from itertools import count
from typing import IO

from fastapi import HTTPException

from scheduler.control.operator.actions import Action

_REPLY_TIMEOUT_S = 15.0


class ControllerClient:
    """Sends actions to the controller and receives its replies, as numbered lines of JSON on two pipes."""

    def __init__(self, *, action_pipe: IO[bytes], reply_pipe: IO[bytes]) -> None:
        self._action_pipe = action_pipe
        self._reply_pipe = reply_pipe
        self._numbers = count()
        self._pending: dict[int, asyncio.Future[tuple[bool, str]]] = {}
        self.has_ended = False

    async def receive_replies(self) -> None:
        """Pass each reply to the request that waits for it. Return when the controller ends, normally or not."""
        reader = asyncio.StreamReader()
        loop = asyncio.get_running_loop()
        await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(reader), self._reply_pipe)
        async for line in reader:
            number, is_done, message = json.loads(line)
            reply = self._pending.get(number)
            if reply and not reply.done():
                reply.set_result((is_done, message))
        self.has_ended = True

    async def send_action(self, action: Action) -> str:
        """Send an action and return the controller's message. Raise HTTPException if it refuses or does not reply."""
        number = next(self._numbers)
        self._pending[number] = asyncio.get_running_loop().create_future()
        try:
            self._action_pipe.write(json.dumps([number, asdict(action)]).encode() + b"\n")
            is_done, message = await asyncio.wait_for(self._pending[number], _REPLY_TIMEOUT_S)
        except TimeoutError:
            raise HTTPException(504, "the controller has not answered; it may still act, so check the rig") from None
        except OSError:
            raise HTTPException(503, "the controller has ended, so check the rig itself") from None
        finally:
            del self._pending[number]
        if not is_done:
            raise HTTPException(409, message)
        return message
