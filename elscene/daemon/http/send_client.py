"""The client of `elscene send` for HTTP. No error here holds the token, or a URL that might."""

import json
import ssl
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Any
from urllib.parse import parse_qs, quote, urlsplit

from elscene.errors import ElsceneError
from elscene.web.address import GIVE_A_TOKEN, LOOPBACK, checked_token
from elscene.wording import printable

_MAX_ANSWER_BYTES = 2**24
_URL_FORM = "write the URL of the daemon's page, such as http://sign.local:8080, or only its port"


@dataclass(frozen=True)
class HttpClient:
    """Asks one daemon's API. Each method raises `ElsceneError` if there is no proper answer."""

    is_secure: bool
    place: str
    """The host, and any port."""
    prefix: str
    """What a proxy has put before the daemon's paths."""
    token: str | None = field(repr=False)

    def __str__(self) -> str:
        return f"{'https' if self.is_secure else 'http'}://{self.place}{self.prefix}"

    def command(self, verb: str, fields: Mapping[str, object], timeout_s: float) -> dict[str, Any]:
        return self._ask(verb, json.dumps(dict(fields)), "ok", timeout_s)

    def state(self, timeout_s: float) -> dict[str, Any]:
        return self._ask("state", None, "playing", timeout_s)

    def expect_show(self, name: str, timeout_s: float) -> None:
        if (found := self._ask("show", None, "name", timeout_s)["name"]) != name:
            raise ElsceneError(f"the show at {self} is `{printable(str(found))}`, not `{name}`", "check --name")

    def _ask(self, route: str, body: str | None, expected_key: str, timeout_s: float) -> dict[str, Any]:
        status, data = self._exchange(route, body, timeout_s)
        if status == HTTPStatus.UNAUTHORIZED:
            cause = "does not take this token" if self.token else "needs its token"
            raise ElsceneError(f"the daemon at {self} {cause}", GIVE_A_TOKEN)
        with suppress(ValueError, RecursionError):
            if isinstance(content := json.loads(data), dict):
                if expected_key in content and status in (HTTPStatus.OK, HTTPStatus.BAD_REQUEST):
                    return content
                if content.get("ok") is False and status != HTTPStatus.NOT_FOUND:
                    raise ElsceneError(f"{self} refused the request: {printable(str(content.get('error')))}")
        raise ElsceneError(f"{self} does not answer as a daemon does (status {status})", _URL_FORM)

    def _exchange(self, route: str, body: str | None, timeout_s: float) -> tuple[int, bytes]:
        """Makes one request. It follows no redirection and uses no proxy, so the token goes only where the URL says."""
        headers = {"Content-Type": "application/json"} if body else {}
        headers |= {"Authorization": f"Bearer {self.token}"} if self.token else {}
        try:
            with closing(
                (HTTPSConnection if self.is_secure else HTTPConnection)(self.place, timeout=timeout_s)
            ) as line:
                line.request("POST" if body else "GET", f"{self.prefix}/api/{route}", body and body.encode(), headers)
                with line.getresponse() as response:
                    return response.status, response.read(_MAX_ANSWER_BYTES)
        except TimeoutError:
            message = f"{self} did not answer in {timeout_s:g} s"
            raise ElsceneError(message, "look at its log, or raise --timeout") from None
        except ssl.SSLError as error:
            hint = "the daemon itself speaks http://; for a proxy's own authority, set SSL_CERT_FILE"
            cause = error.reason.lower().replace("_", " ") if error.reason else "the other end hung up"
            raise ElsceneError(f"cannot connect to {self}: {cause}", hint) from None
        except HTTPException:
            raise ElsceneError(f"{self} gave no answer in HTTP", "check the port, and the daemon's log") from None
        except OSError as error:
            hint = "check the host and the port, and that the daemon runs with --http"
            raise ElsceneError(f"cannot connect to {self}: {(error.strerror or str(error)).lower()}", hint) from None


def find_site(text: str, token: str | None) -> HttpClient:
    """Makes a client from the page's URL, token and all, or the address that `serve` was given."""
    text = text.strip()
    if text.removeprefix(":").isdecimal():
        text = f"{LOOPBACK}:{text.removeprefix(':')}"
    try:
        url = urlsplit(text if "://" in text else f"http://{text}")
        is_valid = url.scheme in ("http", "https") and url.port != 0 and (url.hostname or "").encode("idna")
        prefix = quote(url.path.rstrip("/"), safe="/%")
    except ValueError:
        is_valid = False
    if not is_valid or "@" in url.netloc or " " in url.netloc or not url.netloc.isprintable():
        raise ElsceneError("--http is not the URL of a daemon", _URL_FORM)
    token = parse_qs(url.query.replace("+", "%2B")).get("token", [token])[0]
    return HttpClient(url.scheme == "https", url.netloc, prefix, checked_token(token))
