"""The HTTP client that every client command uses. Whatever goes wrong becomes one sentence."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from time import sleep
from typing import Any
from urllib.parse import urlsplit

import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from hookmeter import __version__
from hookmeter.cli.terminal import Failure, flag_of, say

ATTEMPTS = 6
LONGEST_WAIT_SECONDS = 120
TIMEOUT_SECONDS = (10, 300)


class Client:
    def __init__(self, url: str, token: str, device: str | None = None) -> None:
        self.url, self.token, self.device = url, token, device
        self.epoch: str | None = None  # as of the last answer
        self.version: str | None = None  # the server's, likewise
        self._session = requests.Session()
        self._session.headers["User-Agent"] = f"hookmeter/{__version__}"
        self._session.auth = self._authorise  # a plain header would lose to an entry in ~/.netrc

    def get(self, path: str, **params: Any) -> Any:
        return self.request("GET", path, params=params).json()

    def post(self, path: str, fields: Mapping[str, object], **options: Any) -> Any:
        return self.request("POST", path, json=_given(fields), **options).json()

    def put(self, path: str, fields: Mapping[str, object]) -> Any:
        return self.request("PUT", path, json=_given(fields)).json()

    def request(self, method: str, path: str, repeatable: bool = False, **options: Any) -> requests.Response:
        """A POST whose fate is unknown is only sent again if it is `repeatable`: one that counts once anyway."""
        repeatable = repeatable or method != "POST"
        attempt = 0
        while True:
            attempt += 1
            backoff = 2.0 ** (attempt - 2)
            try:
                response = self._session.request(
                    method, self.url + path, timeout=TIMEOUT_SECONDS, allow_redirects=False, **options
                )
            except requests.exceptions.InvalidJSONError:
                raise Failure("A number given is not finite.") from None
            except UnicodeEncodeError as error:
                raise Failure(f"{error.object} is not valid UTF-8.") from None
            except requests.RequestException as error:
                # A server that has answered before is probably restarting; one that has not is probably down.
                if not (self.epoch and repeatable and attempt < ATTEMPTS):
                    raise Failure(self._unreachable(error)) from None
                problem, wait = "The server did not answer", backoff
            else:
                busy = response.status_code == 429 or (repeatable and response.status_code in (502, 503, 504))
                problem, wait = f"The server answered {response.status_code}", _retry_after(response, backoff)
                if not busy or attempt == ATTEMPTS or wait > LONGEST_WAIT_SECONDS:
                    return self._accept(response)
            say(f"{problem}; trying again in {wait:g} s.", err=True)
            sleep(wait)

    def _authorise(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        request.headers["Authorization"] = f"Bearer {self.token}"
        return request

    def _accept(self, response: requests.Response) -> requests.Response:
        status, ours = response.status_code, "X-Hookmeter-Version" in response.headers
        if response.is_redirect:
            raise Failure(f"{self.url} redirects to {response.headers['Location']}: check HOOKMETER_URL.")
        if not ours and status in (413, 429, 502, 503, 504):
            raise Failure(f"A proxy at {self.url} answered {status} {response.reason} in place of Hookmeter.")
        if status == 404 and urlsplit(self.url).path:
            raise Failure(f"Found nothing under {self.url}: HOOKMETER_URL is the server's address, with no path.")
        if not ours or (response.ok and "X-Hookmeter-Epoch" not in response.headers):
            raise Failure(f"{self.url} is not a Hookmeter server (it answered {status}): check HOOKMETER_URL.")
        if status == 403 and not os.environ.get("HOOKMETER_TOKEN"):
            raise Failure(f"{_explain(response)} That was the hook kit's: set HOOKMETER_TOKEN to your own.")
        if status == 401:
            raise Failure(f"{self.url} does not accept this API token: set HOOKMETER_TOKEN to a valid one.")
        if not response.ok:
            wait = _retry_after(response, 0)
            raise Failure(_explain(response) + (f" Try again in {wait:g} s." if wait else ""))
        self.epoch, self.version = response.headers["X-Hookmeter-Epoch"], response.headers["X-Hookmeter-Version"]
        return response

    def _unreachable(self, error: requests.RequestException) -> str:
        if isinstance(error, requests.exceptions.SSLError):
            return f"No trusted HTTPS connection to {self.url}: check HOOKMETER_URL, or set REQUESTS_CA_BUNDLE."
        if isinstance(error, requests.Timeout):
            return f"{self.url} did not answer in time."
        return f"Cannot reach {self.url}: check that the server is running and that HOOKMETER_URL is right."


def connect() -> Client:
    """The server of HOOKMETER_URL and HOOKMETER_TOKEN, or of the installed kit."""
    kit = _kit_settings()
    kit_url = kit.get("url", "").rstrip("/")
    url = os.environ.get("HOOKMETER_URL", "").strip().rstrip("/") or kit_url
    if not url:
        raise Failure("No server is set: set HOOKMETER_URL and HOOKMETER_TOKEN, or install the hook kit.")
    _check_url(url)
    # The kit's token is for the kit's server alone.
    token = os.environ.get("HOOKMETER_TOKEN", "").strip() or (kit["token"] if url == kit_url else "")
    if not token:
        raise Failure(f"No API token for {url}: set HOOKMETER_TOKEN.")
    if not (token.isascii() and token.isprintable()):
        raise Failure("The API token has characters that no token has: copy it into HOOKMETER_TOKEN again.")
    return Client(url, token, kit.get("device"))


def _kit_settings() -> dict[str, str]:
    def read(name: str) -> str:
        try:
            return (Path.home() / ".hookmeter" / name).read_text(encoding="utf-8-sig", errors="replace")
        except (FileNotFoundError, NotADirectoryError):
            return ""
        except OSError as error:
            raise Failure(f"Cannot read {error.filename}: {error.strerror}.") from None

    return dict(re.findall(r"^(\w+)=(.*)$", read("config"), re.MULTILINE)) | {"token": read("token").strip()}


def _check_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
        requests.Request("GET", url).prepare()
        (parts.hostname or "").encode("idna")
    except ValueError:
        valid = False
    if not valid or "?" in url or "#" in url:
        raise Failure(f"HOOKMETER_URL is {url!r}, but must look like http://127.0.0.1:8787.")


def _given(fields: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in fields.items() if value is not None}


def _retry_after(response: requests.Response, default: float) -> float:
    try:
        return Retry().parse_retry_after(response.headers.get("Retry-After", ""))
    except InvalidHeader:
        return default


def _explain(response: requests.Response) -> str:
    """The message of a native error, or of one in the sync protocol's shape."""
    try:
        body = response.json()
        if "error" in body:
            error = body["error"]
            return (error.get("code") == "invalid" and _by_flag(error["fields"])) or str(error["message"])
        details = "; ".join(f"{error['field']}: {error['message']}" for error in body.get("errors", [])[:3])
        return f"{body['message']}: {details}" if details else str(body["message"])
    except (ValueError, KeyError, TypeError, AttributeError):
        return f"The server answered {response.status_code} {response.reason}."


def _by_flag(fields: Mapping[str, list[str]]) -> str:
    """The causes under the flags that were typed; nothing if no field is a flag's. `by[0]` is a value of --by."""
    flags = {field: flag_of(re.split(r"[.\[]", field)[0]) for field in fields}
    if all(field.startswith(flag) for field, flag in flags.items()):
        return ""
    causes = " ".join(f"{flags[field]}: {' '.join(causes)}" for field, causes in fields.items())
    return re.sub(r"`(\w+)`", lambda named: flag_of(named[1]), causes)
