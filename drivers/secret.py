"""Secrets: passwords, tokens and private addresses.

A plant file says only where a secret is stored, because the journal contains a copy of the plant file.
"""

import os
from pathlib import Path
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, model_validator

from drivers.declared import Declared, FilePath


class SetupError(Exception):
    """A secret, certificate or program that the settings need is missing or unusable."""


class SecretPlace(Declared):
    """The place where a secret is stored: an environment variable or a file."""

    env: str | None = Field(default=None, min_length=1)
    """The name of the environment variable that contains the secret. Give either `env` or `file`."""
    file: FilePath | None = None
    """The path of the file that contains the secret, relative to the plant file. Give either `env` or `file`."""

    @model_validator(mode="after")
    def _check_exactly_one_place(self) -> Self:
        if (self.env is None) == (self.file is None):
            raise ValueError("needs exactly one of env and file")
        return self

    def reveal(self, folder: Path) -> str:
        """Return the secret, or raise SetupError. A relative path starts in `folder`."""
        place = f"the environment variable {self.env}" if self.env else str(folder / (self.file or ""))
        try:
            text = os.environ.get(self.env, "") if self.env else Path(place).read_text("utf-8-sig")
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", "it is not UTF-8 text")
            raise SetupError(f"cannot read {place}: {cause}") from None
        secret = text.strip()
        if not secret or not secret.isprintable():
            raise SetupError(f"{place} must hold the secret, on one line")
        return secret


def _reject_literal_secret(value: Any) -> Any:
    if not isinstance(value, dict | SecretPlace):
        raise ValueError('a secret must not be written in the plant file; write { env = "NAME" } or { file = "path" }')
    return value


Secret = Annotated[SecretPlace, BeforeValidator(_reject_literal_secret)]
"""The type of a key whose value is a secret."""


def validate_url(url: str, *schemes: str) -> str:
    """Return the URL if it has one of the schemes and no part that could be a secret. Otherwise raise ValueError.

    The error message does not repeat the URL, because the URL may contain a password.
    """
    try:
        parts = urlsplit(url)
        is_valid = parts.scheme in schemes and parts.hostname and parts.port != 0 and url.isprintable()
    except ValueError:
        is_valid = False
    if not is_valid:
        raise ValueError(f'is not a valid URL; write it like "{schemes[0]}://host:port"')
    if "@" in parts.netloc or parts.query:
        raise ValueError("the URL cannot hold a user, a password or a query")
    return url
