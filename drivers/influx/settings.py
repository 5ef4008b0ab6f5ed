"""How to reach InfluxDB."""

from datetime import timedelta
from typing import Annotated

from pydantic import AfterValidator, Field

from drivers.declared import Declared, PositiveDuration
from drivers.secret import Secret, plain_url


class InfluxSettings(Declared):
    url: Annotated[str, AfterValidator(lambda url: plain_url(url, "http", "https"))]
    """Such as "http://127.0.0.1:8086"."""
    bucket: str = Field(min_length=1)
    """It must exist. InfluxQL reads it as the database of that name."""
    org: str = "-"
    """The organisation, where the server has them."""
    token: Secret | None = None
    """The API token."""
    timeout: PositiveDuration = timedelta(seconds=10)
    """How long to wait for one answer."""
    send_simulated: bool = False
    """Also send a run on the twin. Its points are tagged as simulated."""
