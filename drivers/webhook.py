"""Posts the alarms in a journal to a webhook, as JSON."""

import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import urllib3

from drivers.forwarding import ForwardedRow, SinkError
from drivers.journal import ALARM_KINDS, Event
from drivers.secret import SetupError

_TIMEOUT_S = 5.0


class WebhookSink:
    """A `Sink` for trips and alarms. The webhook's URL is a secret, so no error message may contain it."""

    name = "webhook"
    tables: Mapping[str, int] = {"events": 1}

    def __init__(self, url: str, labels: Mapping[str, str]) -> None:
        if not url.startswith(("http://", "https://")):
            raise SetupError("the secret that webhook.url names must begin with https:// or http://")
        self._url = url
        self._labels = labels

    def send(self, table: str, rows: list[ForwardedRow]) -> None:
        """Post each trip and alarm among the events, except the alarms about the webhook itself."""
        for row in rows:
            if row["kind"] in ALARM_KINDS and row["source"] != self.name:
                self._post(self._body(row))

    def post_unrecorded(self, row_id: int | None, event: Event) -> None:
        """Post an alarm that the journal cannot pass on, once and in the background. Exit waits for it."""

        def post() -> None:
            with suppress(SinkError):
                self._post(self._body({"id": row_id, **asdict(event)}))

        threading.Thread(target=post).start()

    def _body(self, row: ForwardedRow) -> dict[str, Any]:
        event = {key: row[key] for key in ("id", "kind", "source", "message")}
        text = f"{self._labels['site']}: {row['kind']} ({row['source']}): {row['message']}"
        if self._labels["simulated"] == "true":
            text = f"[simulated] {text}"
        return {**self._labels, **event, "time": datetime.fromtimestamp(row["time"], UTC).isoformat(), "text": text}

    def _post(self, body: dict[str, Any]) -> None:
        try:
            status = urllib3.request("POST", self._url, json=body, timeout=_TIMEOUT_S, retries=False).status
        except (urllib3.exceptions.HTTPError, ValueError):
            raise SinkError("the webhook does not answer") from None
        if not 200 <= status < 300:
            raise SinkError(f"the webhook refused an alarm with status {status}")
