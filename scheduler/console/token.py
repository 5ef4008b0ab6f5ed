"""The console's access token. It is created at the first start, in a file that only its owner can read."""

import os
import re
import secrets
from pathlib import Path

from scheduler.errors import BadInputError

TOKEN_NAME = "console.token"


def ensure_token(folder: Path) -> Path:
    """Create the token file if it is missing or empty, check its permissions and content, and return its path."""
    path = folder / TOKEN_NAME
    try:
        if not path.exists() or not path.stat().st_size:
            path.unlink(missing_ok=True)
            with open(path, "x", encoding="ascii", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(secrets.token_urlsafe(24) + "\n")
        is_shared = os.name == "posix" and path.stat().st_mode & 0o077
    except OSError as error:
        raise BadInputError(f"{path}: cannot write it: {error.strerror}") from None
    if is_shared:
        raise BadInputError(f"{path}: other users have access to it; delete it, and Portici will make a new token")
    read_token(folder)
    return path


def read_token(folder: Path) -> str:
    """Return the token from a run's folder."""
    path = folder / TOKEN_NAME
    try:
        token = path.read_text("ascii", errors="replace").strip()
    except OSError as error:
        raise BadInputError(f"{path}: cannot read it: {error.strerror}") from None
    if not re.fullmatch(r"[A-Za-z0-9_-]{20,200}", token):
        raise BadInputError(
            f"{path}: it must hold 20 to 200 letters and digits; delete it, and Portici will make a new token"
        )
    return token
