"""Fetching a document from another server, with no API token of ours."""

import requests


class DownloadError(Exception):
    """Its message names the cause, and never the address."""


def download(url: str, most: int, timeout: tuple[int, int]) -> bytes:
    """Stops reading once it has more than `most` bytes."""
    document = b""
    try:
        with requests.get(url, stream=True, timeout=timeout) as response:
            if not response.ok:
                raise DownloadError(f"it answered {response.status_code} {response.reason}")
            for chunk in response.iter_content(1 << 20):
                if len(document := document + chunk) > most:
                    break
    except (requests.RequestException, ValueError) as error:
        raise DownloadError(f"it did not answer ({type(error).__name__})") from None
    return document
