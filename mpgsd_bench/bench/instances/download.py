"""Downloading one file, with a progress bar and retries."""

import logging
import os
import time
from pathlib import Path

from mpgsd_bench.problem.errors import InputError

_PAUSES_SECONDS = (1, 3)
"""Before the second try, and before the third."""
_TIMEOUT_SECONDS = 20


def download(url: str, target: Path) -> Path:
    """Tries again after a fault that may pass: a lost connection, a busy server or a server's error."""
    import requests

    pauses = list(_PAUSES_SECONDS)
    while True:
        try:
            _download_once(url, target)
            return target
        except (requests.RequestException, ValueError) as error:
            response = getattr(error, "response", None)
            if response is None:
                cause, may_pass = type(error).__name__, not isinstance(error, ValueError)
            else:
                status = response.status_code
                cause, may_pass = f"HTTP status {status}", status >= 500 or status in (408, 429)
            if not may_pass or not pauses:
                raise InputError(f"the download of {url} failed or was cut off ({cause})") from None
            logging.getLogger(__name__).warning("The download was interrupted (%s). Trying again.", cause)
            time.sleep(pauses.pop(0))
        except OSError as error:
            if error.errno:  # of the disk. One with no number is requests' word for certificates that are not there.
                raise
            variable = "REQUESTS_CA_BUNDLE" if os.environ.get("REQUESTS_CA_BUNDLE") else "CURL_CA_BUNDLE"
            raise InputError(f"the download of {url} failed. {error}. Mend or unset {variable}") from None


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
