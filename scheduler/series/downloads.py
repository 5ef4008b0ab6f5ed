"""Downloads data over HTTP, and keeps it in cache files."""

import os
from pathlib import Path
from urllib.parse import urlsplit

from scheduler.errors import BadInputError

_CONNECT_TIMEOUT_S = 10
_READ_TIMEOUT_S = 40


def http_get(url: str, query: dict[str, str], *, limit_mb: float) -> tuple[int, bytes]:
    """Return the status and the body of a GET request. A redirect is not followed, because it would leak a token."""
    from urllib.request import getproxies, proxy_bypass

    import urllib3

    timeout = urllib3.Timeout(connect=_CONNECT_TIMEOUT_S, read=_READ_TIMEOUT_S)
    proxy = getproxies().get("https") if url.startswith("https") and not proxy_bypass(urlsplit(url).netloc) else None
    with urllib3.ProxyManager(proxy) if proxy else urllib3.PoolManager() as pool:
        response = pool.request("GET", url, fields=query, timeout=timeout, retries=False, preload_content=False)
        body = b""
        for chunk in response.stream(1_000_000):
            body += chunk
            if len(body) > limit_mb * 1e6:
                raise BadInputError(f"{url}: its answer is larger than the limit of {limit_mb} MB")
        return response.status, body


def connection_problem(error: Exception) -> str:
    """Describe a failed request. The error's own text is not shown, because it can contain a token."""
    return "the server's certificate is not trusted" if "CERTIFICATE" in str(error) else "the server cannot be reached"


def write_cache_file(path: Path, content: bytes) -> None:
    """Write a file atomically, and create its folder. Raise OSError on a failure."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f"{path.name}.{os.getpid()}.part")
    temporary.write_bytes(content)
    temporary.replace(path)
