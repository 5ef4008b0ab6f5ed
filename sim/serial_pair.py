"""Two serial ports joined back to back, by socat."""

import asyncio
import ctypes
import shutil
import signal
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from drivers.secret import SetupError

_PR_SET_PDEATHSIG = 1


@asynccontextmanager
async def serial_pair(folder: Path) -> AsyncIterator[tuple[str, str]]:
    if (program := shutil.which("socat")) is None:
        raise SetupError("the twin needs socat to make a serial line; install it, or choose another --protocol")
    ends = (folder / "device", folder / "controller")
    process = await asyncio.create_subprocess_exec(
        *(program, *(f"pty,raw,echo=0,link={end.name}" for end in ends)),
        cwd=folder,
        start_new_session=True,  # Ctrl-C must not cut the line before the safe state is written
        preexec_fn=_end_with_parent if sys.platform == "linux" else None,
    )
    try:
        while not all(end.exists() for end in ends):
            if process.returncode is not None:
                raise SetupError("socat could not make a pair of serial ports")
            await asyncio.sleep(0.01)
        yield str(ends[0]), str(ends[1])
    finally:
        with suppress(ProcessLookupError):
            process.terminate()
        await process.wait()


def _end_with_parent() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
