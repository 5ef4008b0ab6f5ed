"""The keys of the `[influxdb]` table."""

from datetime import timedelta
from typing import Annotated

from pydantic import AfterValidator, Field

from drivers.declared import Declared, PositiveDuration
from drivers.secret import Secret, validate_url


class InfluxSettings(Declared):
    """The InfluxDB server that receives a copy of the journal."""

    url: Annotated[str, AfterValidator(lambda url: validate_url(url, "http", "https"))]
    """The URL of the InfluxDB server, such as "http://127.0.0.1:8086"."""
    bucket: str = Field(min_length=1)
    """The name of the bucket that receives the data. The bucket must already exist. To read the data back, Portici
    queries the InfluxQL database of the same name."""
    org: str = "-"
    """The name of the InfluxDB organisation, if the server has organisations."""
    token: Secret | None = None
    """The place where the InfluxDB API token is stored, as `{ env = "NAME" }` or `{ file = "path" }`."""
    timeout: PositiveDuration = timedelta(seconds=10)
    """How long Portici waits for the server to answer one request."""
    send_simulated: bool = False
    """Whether runs on the twin are also sent to InfluxDB. Their data is tagged as simulated."""
