"""A child process's link to its parent: pickles on its standard streams. It ends when its parent does."""

import os
import pickle
import queue
import struct
import sys
import threading
from contextlib import suppress
from typing import IO, Any

LENGTH = struct.Struct("!Q")


def framed(message: object) -> bytes:
    body = pickle.dumps(message)
    return LENGTH.pack(len(body)) + body


def next_frame(stream: IO[bytes]) -> bytes | None:
    """None once the other end is gone."""
    if len(header := stream.read(LENGTH.size)) < LENGTH.size:
        return None
    (length,) = LENGTH.unpack(header)
    return body if len(body := stream.read(length)) == length else None


class ToParent:
    def __init__(self) -> None:
        self._answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a stray print must not corrupt an answer
        self._requests: queue.Queue[bytes] = queue.Queue()
        threading.Thread(target=self._listen, args=(os.fdopen(os.dup(0), "rb"),), daemon=True).start()

    def request(self) -> Any:
        return pickle.loads(self._requests.get())

    def answer(self, message: object) -> None:
        with suppress(BrokenPipeError):
            self._answers.write(framed(message))
            self._answers.flush()

    def _listen(self, stream: IO[bytes]) -> None:
        while (body := next_frame(stream)) is not None:
            self._requests.put(body)
        os._exit(0)  # the parent is gone, perhaps in the middle of a solve
