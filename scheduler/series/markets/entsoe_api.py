"""Requests prices from ENTSO-E's Transparency Platform.

The security token is part of the request's URL, so no message may contain the full URL.
"""

import time
from datetime import UTC, datetime

from scheduler.errors import BadInputError, UnavailableError
from scheduler.series.downloads import connection_problem, http_get
from scheduler.series.markets.entsoe_document import acknowledgement_reason
from scheduler.series.markets.xml import LIMIT_MB, is_xml, parse_xml
from scheduler.series.sources import SourceFile

RETRY_DELAYS_S = (1.0, 4.0)


class RateLimitError(UnavailableError):
    """The platform has blocked the token for ten minutes, because it sent too many requests."""


def fetch_prices(*, url: str, token: str, zone: str, start: float, end: float) -> SourceFile | None:
    """Return the document with a zone's day-ahead prices, or None if none are published for that span.

    A request that fails for a temporary reason is retried.
    """
    from urllib3.exceptions import HTTPError

    query = {
        "documentType": "A44",
        "in_Domain": zone,
        "out_Domain": zone,
        "contract_MarketAgreement.type": "A01",
        "periodStart": f"{datetime.fromtimestamp(start, UTC):%Y%m%d%H%M}",
        "periodEnd": f"{datetime.fromtimestamp(end, UTC):%Y%m%d%H%M}",
        "securityToken": token,
    }
    for delay_s in (0.0, *RETRY_DELAYS_S):
        time.sleep(delay_s)
        try:
            status, body = http_get(url, query, limit_mb=LIMIT_MB)
        except (HTTPError, OSError) as error:
            problem = connection_problem(error)
            continue
        if status in (401, 403):
            raise BadInputError(f"{url} refused the token; check the token, and that its account has access to the API")
        if status == 429:
            raise RateLimitError(f"{url} has received too many requests; try again in ten minutes")
        response = SourceFile(name=url, content=body)
        problem = f"the server answered with status {status} and no prices"
        if status in (200, 400) and is_xml(response):
            reason = acknowledgement_reason(parse_xml(response))
            if reason is None:
                return response
            if "No matching data found" in reason:
                return None
            raise BadInputError(f'{url} answered "{reason.replace(token, "...")[:300]}"')
        if 300 <= status < 500 and status != 408:
            # A maintenance page also comes with these statuses, so a service must try again later.
            raise UnavailableError(f"{url}: {problem}; check url in the plant file, or try again later")
    raise UnavailableError(f"{url}: {problem} (tried {len(RETRY_DELAYS_S) + 1} times)")
