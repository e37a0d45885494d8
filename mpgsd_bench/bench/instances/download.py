"""Downloading one file, with a progress bar and retries."""

import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpgsd_bench.problem.errors import InputError

_RETRIES = 2
_BACKOFF_SECONDS = 1.5
_LONGEST_WAIT_SECONDS = 120
"""Of those that a server may ask for with Retry-After."""
_PASSING_STATUSES = (408, 429, *range(500, 600))
_TIMEOUT_SECONDS = 20


def download(url: str, target: Path, is_cut_off: Callable[[Path], bool]) -> Path:
    """Save a URL as `target`, and return that path. Raises InputError if it fails.

    It tries again after a fault that may pass: a lost connection, a busy server or a server's error. A reply that names
    no length can end early without an error, so `is_cut_off` is asked about the file.
    """
    import requests
    from urllib3.util import Retry

    # requests would apply it only until a reply begins, and a download can break off after that.
    retry = Retry(total=_RETRIES, backoff_factor=_BACKOFF_SECONDS, retry_after_max=_LONGEST_WAIT_SECONDS)
    while True:
        reply: Any = None
        try:
            _download_once(url, target)
            if not is_cut_off(target):
                return target
            cause = "the archive ends too early"
            may_pass = True
        except (requests.RequestException, ValueError) as error:
            reply = getattr(error, "response", None)
            if reply is None:
                cause = str(error)
                may_pass = not isinstance(error, ValueError)  # That is a malformed address.
            else:
                cause = f"HTTP status {reply.status_code}"
                may_pass = reply.status_code in _PASSING_STATUSES
        except OSError as error:
            if error.errno:  # of the disk. One with no number is requests' word for certificates that are not there.
                raise
            variable = "REQUESTS_CA_BUNDLE" if os.environ.get("REQUESTS_CA_BUNDLE") else "CURL_CA_BUNDLE"
            raise InputError(f"the download of {url} failed. {error}. Mend or unset {variable}") from None
        if not may_pass or not retry.total:
            raise InputError(f"the download of {url} failed or was cut off ({cause})")
        logging.getLogger(__name__).warning("The download was interrupted (%s). Trying again.", cause)
        retry = retry.increment()
        _wait(retry, reply)


def _wait(retry: Any, reply: Any) -> None:
    from urllib3.exceptions import InvalidHeader

    try:
        retry.sleep(None if reply is None else reply.raw)
    except InvalidHeader:  # Its Retry-After is neither seconds nor a date.
        retry.sleep()


def _download_once(url: str, target: Path) -> None:
    import requests
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TransferSpeedColumn

    console = Console(stderr=True)
    columns = BarColumn(), DownloadColumn(), TransferSpeedColumn()
    with (
        requests.get(url, stream=True, timeout=_TIMEOUT_SECONDS) as response,
        Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar,
        target.open("wb") as file,
    ):
        response.raise_for_status()
        # GitHub names no length for an archive that it packs on the fly, and the bar then only counts.
        task = bar.add_task("", total=int(response.headers.get("Content-Length", 0)) or None)
        for chunk in response.iter_content(2**16):
            file.write(chunk)
            bar.advance(task, len(chunk))
