"""The web transport: logs in as the radio's own pages do, and asks only for `mo-info`."""

import base64
import contextlib
import re
from urllib.parse import quote, quote_plus, urlencode, urlsplit

from rainhop_hardware.siklu.connection import Connection, Reply
from rainhop_hardware.siklu.parser import Status, parse_reply
from rainhop_hardware.siklu.settings import SikluSettings
from rainhop_plugins import Context, DeviceError, Secret
from rainhop_plugins.secret import redact

_LOGIN_PATHS = ("/main/handleform", "/handleform")
_SESSION_COOKIE = re.compile(r'\s*((?:app_)?auth_cookie)=("[!#-:<-~]+"|[!#-:<-~]+)')
_HTML = re.compile(rb"<(!doctype html|html|form|script)", re.IGNORECASE)
_PAUSE_WHEN_FULL_S = 120.0
_PAUSE_WHEN_REFUSED_S = 60.0
_MOST_REDIRECTS = 3

# Sessions that could not be logged out. Each new login would use up one more of the radio's few.
_left_open: dict[tuple[str, str | None], str] = {}


def encode_password(password: str) -> str:
    """Do what the PasswordEncode function of some models' login page does."""
    data = password.encode()
    padding = -len(data) % 3
    return base64.b64encode(data + b"=" * padding).decode() + str(padding)


class WebSession:
    def __init__(self, settings: SikluSettings, context: Context) -> None:
        self._user = settings.user
        self._password = settings.password.reveal() if settings.password else ""
        self._context = context
        self._connection = Connection(settings, context.timeout_s)
        self._key = self._connection.where, settings.user
        self._cookie = _left_open.pop(self._key, "")
        self._objects: str | None = None

    def open(self) -> None:
        if not self._cookie:
            self._log_in()

    def read_status(self) -> Status:
        if self._objects is not None:
            return parse_reply(self._mo_info(self._objects))
        objects = "rf ; rf-debug"
        body = self._mo_info(objects, must_be_xml=False)
        try:
            status = parse_reply(body)
        except DeviceError:  # not every model has rf-debug
            objects = "rf"
            status = parse_reply(self._mo_info(objects))
        self._objects = objects
        return status

    def close(self) -> None:
        if self._cookie:
            _left_open[self._key] = self._cookie
            with contextlib.suppress(DeviceError):
                self._request("/main/logout")
                _left_open.pop(self._key, None)
            self._cookie = ""
        self._connection.close()

    def _mo_info(self, objects: str, *, must_be_xml: bool = True) -> bytes:
        path = "/main/web.cgi?" + quote(f"mo-info {objects}", safe=";")
        reply = self._request(path)
        if _asks_for_login(reply):
            self._log_in()
            reply = self._request(path)
        if must_be_xml and _asks_for_login(reply):
            raise DeviceError(
                "the radio shows its login page even after a login; may this user read it?",
                retry_after_s=_PAUSE_WHEN_REFUSED_S,
            )
        if must_be_xml and reply.status != 200:
            raise DeviceError(f"the radio answered HTTP {reply.status}")
        for line in self._without_secrets(reply.body).splitlines()[:200]:
            self._context.trace(f"< {line.strip()}")
        return reply.body

    def _log_in(self) -> None:
        self._cookie = ""
        page = self._front_page()
        encoded = b"function PasswordEncode" in page.body
        password = encode_password(self._password) if encoded else self._password
        # The order matters, and without caller_url the radio never answers.
        form = urlencode({"user": self._user, "password": password, "caller_url": "/"})
        first = self._context.state.get("login_path", 0)
        refused = False
        for at in (first, 1 - first):
            self._context.state["login_path"] = 1 - at  # if this one hangs, start with the other
            reply = self._request(_LOGIN_PATHS[at], form)
            if self._cookie:
                self._context.state["login_path"] = at
                self._context.counts["logins"] += 1
                return
            refused = refused or _asks_for_login(reply)
        if not (refused and _asks_for_login(page)):  # noise is no reason for a long pause
            raise DeviceError(
                "the login gave no session; check user and password, and that this is a Siklu radio"
            )
        raise DeviceError(
            "the radio refused the login; check user and password",
            retry_after_s=_PAUSE_WHEN_REFUSED_S,
        )

    def _front_page(self) -> Reply:
        reply = self._request("/")
        for _ in range(_MOST_REDIRECTS):
            if not 300 <= reply.status < 400:
                break
            # Only the path is taken, so this stays on the radio and runs no command there.
            reply = self._request(
                "/" + urlsplit(reply.headers.get("Location", "")).path.lstrip("/")
            )
        return reply

    def _request(self, path: str, form: str | None = None) -> Reply:
        self._context.trace(f"> {'POST' if form else 'GET'} {path}")
        headers = {"Cookie": self._cookie} if self._cookie else {}
        reply = self._connection.request(path, headers, form)
        self._context.trace(f"< HTTP {reply.status}, {len(reply.body)} bytes")
        cookies = map(_SESSION_COOKIE.match, reply.headers.getlist("Set-Cookie"))
        given = "; ".join(f"{found[1]}={found[2]}" for found in cookies if found)
        if b"too many sessions" in reply.body.lower():
            raise DeviceError(
                "the radio has too many sessions; log out of its web pages elsewhere",
                retry_after_s=_PAUSE_WHEN_FULL_S,
            )
        if given and (form or self._cookie):
            self._cookie = given
        return reply

    def _without_secrets(self, body: bytes) -> str:
        passwords = (self._password, encode_password(self._password)[:-1])
        forms = [*passwords, *map(quote_plus, passwords), *re.findall("=([^;]+)", self._cookie)]
        return redact(body.decode(errors="replace"), map(Secret, forms))


def _asks_for_login(reply: Reply) -> bool:
    if reply.status in (401, 403) or 300 <= reply.status < 400:
        return True
    return reply.status == 200 and _HTML.search(reply.body) is not None
