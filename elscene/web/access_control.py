"""Decides which requests a server accepts, by their Host, their Origin and the token."""

import hmac
import re
from urllib.parse import parse_qs

from aiohttp import web

from elscene.web.address import is_loopback
from elscene.web.replies import StaticFiles, error_reply

_FORM_PAGE = "token.html"
_FORM_FILES = ("/static/base.css", "/static/token.css", "/static/icon.svg", "/favicon.ico")
_COOKIE_LIFE_S = 365 * 86_400
# The form's links are relative, so it can stand in only for a page that lies beside `/`.
_PAGE_PATH = re.compile(r"/[\w-]+", re.ASCII)
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)(?:%[\w.-]+)?\]|([\w.-]+))(?::[0-9]{1,5})?", re.ASCII)


class AccessControl:
    """Checks each request, and gives a cookie to a browser that presents the token."""

    def __init__(self, token: str | None, files: StaticFiles) -> None:
        self._token = token
        self._files = files
        # A browser sends a host's cookies to all its ports. So each token has its own cookie, which does not reveal it.
        self._cookie_name = f"elscene_{self._derived('name')[:8]}"
        self._cookie = self._derived("cookie")

    async def intercept(self, request: web.Request) -> web.Response | None:
        """Returns an error, the login form or a redirection to send instead, or None if the request may pass."""
        host = _HOST.fullmatch(request.headers.get("Host", "").lower())
        # Any site can point its own name at this machine. With a token, that gains it nothing: it has no cookie.
        if not host or not (self._token or is_loopback(host[1] or host[2])):
            return error_reply(
                403, "this server has no token, so it answers only to localhost; use that, or give it one"
            )
        if not self._is_from_own_page(request):
            return error_reply(
                403, "the request comes from another site; a proxy must pass on Host or X-Forwarded-Host"
            )
        if not self._token or request.path in _FORM_FILES:
            return None
        if _is_for_page(request) and (offered := await _offered_token(request)) is not None:
            return self._log_in(request) if _same(offered, self._token) else self._form(is_retry=True)
        if self._has_token(request):
            return None
        if _is_for_page(request):
            return self._form(is_retry=False)
        return _with_challenge(
            error_reply(401, "the token is missing or wrong; send it as `Authorization: Bearer TOKEN`")
        )

    def _is_from_own_page(self, request: web.Request) -> bool:
        """Returns whether the request has no Origin, or has this server's.

        Programs send none. Browsers send one with every request that could change or read something across sites.
        """
        if (origin := request.headers.get("Origin")) is None:
            return True
        hosts = [request.headers["Host"]]
        if self._token:
            hosts.append(request.headers.get("X-Forwarded-Host", "").partition(",")[0].strip())
        own = {
            f"{scheme}://{host.lower().removesuffix(usual_port)}"
            for host in filter(None, hosts)
            for scheme, usual_port in (("http", ":80"), ("https", ":443"))
        }
        return origin.lower() in own

    def _has_token(self, request: web.Request) -> bool:
        scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() == "bearer" and _same(offered, self._token or ""):
            return True
        return _same(request.cookies.get(self._cookie_name, ""), self._cookie)

    def _log_in(self, request: web.Request) -> web.Response:
        """Sets the cookie, and redirects to take the token out of the address bar.

        The redirection is relative, so that it keeps a proxy's prefix.
        """
        response = web.Response(status=303, headers={"Location": f".{request.path}"})
        is_secure = request.headers.get("X-Forwarded-Proto", "").startswith("https")
        # With SameSite=Strict, a link from a dashboard would lead to the form.
        response.set_cookie(
            self._cookie_name, self._cookie, max_age=_COOKIE_LIFE_S, httponly=True, samesite="Lax", secure=is_secure
        )
        return response

    def _form(self, *, is_retry: bool) -> web.Response:
        response = self._files.response(_FORM_PAGE, 401)
        if is_retry:
            response.text = (response.text or "").replace('role="alert" hidden', 'role="alert"')
        return _with_challenge(response)

    def _derived(self, purpose: str) -> str:
        return hmac.new((self._token or "").encode(), purpose.encode(), "sha256").hexdigest()


def _is_for_page(request: web.Request) -> bool:
    """Returns whether the request is for `/`, or is that of a browser that opens another page."""
    is_navigation = "text/html" in request.headers.get("Accept", "")
    return request.path == "/" or (is_navigation and bool(_PAGE_PATH.fullmatch(request.path)))


async def _offered_token(request: web.Request) -> str | None:
    """Returns the token from the login form or from the URL's query, or None if the request has neither."""
    if request.method == "POST":
        return parse_qs((await request.read()).decode(errors="replace")).get("token", [""])[0]
    # A token has no spaces, so each was a plus that nobody escaped.
    return request.query["token"].replace(" ", "+") if "token" in request.query else None


def _same(offered: str, secret: str) -> bool:
    """Compares the two in constant time."""
    return hmac.compare_digest(offered.strip().encode(errors="replace"), secret.encode())


def _with_challenge(response: web.Response) -> web.Response:
    response.headers["WWW-Authenticate"] = 'Bearer realm="elscene"'
    return response
