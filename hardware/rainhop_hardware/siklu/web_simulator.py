"""The simulated radio's web server. Its pages are made up; its rules are those of two clients."""

import contextlib
import functools
import hashlib
import socket
import ssl
import tempfile
import uuid
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from ipaddress import ip_address
from typing import Any
from urllib.parse import parse_qsl, unquote

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from rainhop_hardware.siklu.web import encode_password
from rainhop_hardware.simulation import LOOPBACK, TICK_S, ThreadedSimulator

Attributes = Callable[[], dict[str, dict[str, object]]]


class WebInterface:
    """Change the public attributes to play another model. `reply` pins the answer to mo-info."""

    def __init__(self, radio: ThreadedSimulator, attributes: Attributes, *, secure: bool) -> None:
        self.radio = radio
        self.attributes = attributes
        self.password = "simulated-password"
        self.encodes_password = True
        self.login_path = "/main/handleform"
        self.cookie_name = "auth_cookie"
        self.only_old_cipher = False
        self.most_sessions = 16
        self.reply: bytes | None = None
        self.sessions: set[str] = set()
        self.requests: deque[str] = deque(maxlen=1000)
        self.connections: set[socket.socket] = set()
        self._secure = secure

    def site_file_keys(self) -> dict[str, str]:
        keys = {"user": "admin", "password": self.password}
        if self._secure:
            certificate = ssl.PEM_cert_to_DER_cert(identity()[1].decode())
            keys["fingerprint"] = hashlib.sha256(certificate).hexdigest()
        return keys

    def plug_in(self, cleanup: contextlib.ExitStack) -> None:
        cleanup.callback(self._drop_connections)
        handler = functools.partial(_Handler, self)
        self._server = cleanup.enter_context(_Server((LOOPBACK, self.radio.port), handler))
        self.radio.port = self._server.server_port
        if self._secure:
            self._server.socket = self._tls_context().wrap_socket(
                self._server.socket, server_side=True, do_handshake_on_connect=False
            )

    def serve(self) -> None:
        self._server.handle_request()

    def answer_get(self, path: str, cookie: str) -> tuple[int, bytes]:
        if path == "/main/logout":
            self.sessions.discard(cookie)
        elif path.startswith("/main/web.cgi?mo-info%20") and cookie in self.sessions:
            return 200, self.reply or self._mo_info(unquote(path).partition(" ")[2])
        return 200, self._login_page()

    def answer_post(self, path: str, form: str) -> tuple[int, bytes, str | None]:
        password = encode_password(self.password) if self.encodes_password else self.password
        if path != self.login_path:
            return 404, b"<html>Not found</html>", None
        if parse_qsl(form) != [("user", "admin"), ("password", password), ("caller_url", "/")]:
            return 200, self._login_page(), None
        if len(self.sessions) >= self.most_sessions:
            return 200, b"<html>Too Many Sessions</html>", None
        cookie = f"{self.cookie_name}={uuid.uuid4().hex}"
        self.sessions.add(cookie)
        return 200, b"<html>Simulated radio</html>", cookie

    def _login_page(self) -> bytes:
        script = b"<script>function PasswordEncode() {}</script>" if self.encodes_password else b""
        return b"<html>%s<form>Simulated login</form></html>" % script

    def _mo_info(self, objects: str) -> bytes:
        held = self.attributes()
        lines = ['<?xml version="1.0" encoding="UTF-8"?>', "<reply>"]
        for kind in objects.split(" ; "):
            if kind not in held:
                return b"<reply><error>unknown object</error></reply>"
            lines.append(f'<mo type="{kind}" details="info" name="{kind}">')
            lines += [f'<attr name="{name}" value="{raw}"/>' for name, raw in held[kind].items()]
            lines.append("</mo>")
        return "\n".join([*lines, "</reply>"]).encode()

    def _tls_context(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        with tempfile.NamedTemporaryFile(buffering=0) as file:
            file.write(b"".join(identity()))
            context.load_cert_chain(file.name)
        if self.only_old_cipher:
            context.maximum_version = ssl.TLSVersion.TLSv1_2
            context.set_ciphers("AES256-GCM-SHA384")
        return context

    def _drop_connections(self) -> None:
        for connection in list(self.connections):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)


class _Server(ThreadingHTTPServer):
    timeout = TICK_S

    def handle_error(self, *_: object) -> None:
        """A client that leaves in mid-request is no news."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def __init__(self, web: WebInterface, connection: socket.socket, *rest: Any) -> None:
        self._web = web
        web.connections.add(connection)
        try:
            super().__init__(connection, *rest)
        finally:
            web.connections.discard(connection)

    def do_GET(self) -> None:
        if self._working():
            self._send(*self._web.answer_get(self.path, self.headers.get("Cookie", "")))

    def do_POST(self) -> None:
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        if self._working():
            self._send(*self._web.answer_post(self.path, form))

    def log_message(self, *_: object) -> None:
        self._web.requests.append(f"{self.command} {self.path}")

    def _working(self) -> bool:
        fault = self._web.radio.fault
        if fault == "garbage":
            self._send(200, self._web.radio.garbage())
        return fault is None

    def _send(self, status: int, body: bytes, cookie: str | None = None) -> None:
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        if cookie:
            self.send_header("Set-Cookie", f"{cookie}; path=/")
        self.end_headers()
        self.wfile.write(body)


@functools.cache
def identity() -> tuple[bytes, bytes]:
    """A private key and its self-signed certificate, in PEM. The old cipher needs RSA."""
    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "simulated radio")])
    now = datetime.now(UTC)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + timedelta(days=365))
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address(LOOPBACK))]), False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    private = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return private, certificate.public_bytes(pem)
