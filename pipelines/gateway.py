"""One address for the lake's reports and Dagster's webserver: a browser will not follow a link from the UI to a file.

The webserver has no supported way to add a route, so it runs unchanged behind this.
"""

import io
import os
import re
import socket
import sys
import threading
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from dagster_wearline.resources.storage.files import Place

REPORTS = "/reports"
PAGE = re.compile(r"/((?:[\w-]+/)?[\w-]+\.html)")
BLOCK_BYTES = 2**16


class Gateway(ThreadingHTTPServer):
    """Takes its port at once, and accepts connections from `start` on."""

    request_queue_size = 128  # a page of the UI asks for dozens of files at once

    def __init__(self, host: str, port: int, reports: Place, webserver_port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        handler = partial(_Handler, webserver_port=webserver_port, reports=reports)
        super().__init__((host, port), handler, bind_and_activate=False)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name == "posix")
        self.socket.bind((host, port))

    def start(self) -> None:
        self.server_activate()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # a browser that went away
            super().handle_error(request, client_address)


class _Handler(SimpleHTTPRequestHandler):
    rbufsize = 0  # what follows the headers must stay in the socket, to be passed on

    def __init__(self, *arguments: Any, webserver_port: int, reports: Place) -> None:
        self.webserver_port, self.reports = webserver_port, reports
        super().__init__(*arguments)

    def parse_request(self) -> bool:
        """True if the request is for a report, which is then served here."""
        if not super().parse_request():
            return False
        if self.path.partition("?")[0] == REPORTS or self.path.startswith(f"{REPORTS}/"):
            return True
        self._pass_on()
        return False

    def send_head(self) -> io.BytesIO | None:
        wanted = self.path.partition("?")[0].removeprefix(REPORTS)
        if not wanted:  # the pages' links are relative
            self.send_response(HTTPStatus.MOVED_PERMANENTLY)
            self.send_header("Location", f"{REPORTS}/")
            self.end_headers()
            return None
        try:
            if not (name := PAGE.fullmatch(wanted + "index.html" * wanted.endswith("/"))):
                raise FileNotFoundError(wanted)
            page = (self.reports / name[1]).read_bytes()
        except OSError as error:
            self.send_error(HTTPStatus.NOT_FOUND if isinstance(error, FileNotFoundError) else HTTPStatus.BAD_GATEWAY)
            return None
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", "text/html; charset=utf-8")
        self.send_header("Content-Length", str(len(page)))
        self.end_headers()
        return io.BytesIO(page)

    def log_message(self, format: str, *arguments: Any) -> None:
        pass

    def _pass_on(self) -> None:
        if "Upgrade" not in self.headers:  # one request for each connection, since the next may be for a report
            del self.headers["Connection"]
            self.headers["Connection"] = "close"
        head = "".join(f"{name}: {value}\r\n" for name, value in self.headers.items())
        try:
            webserver = socket.create_connection(("127.0.0.1", self.webserver_port))
        except OSError:
            self.send_error(HTTPStatus.BAD_GATEWAY, "Dagster's webserver is not running")
            return
        with webserver:
            webserver.sendall(f"{self.requestline}\r\n{head}\r\n".encode("latin-1"))
            threading.Thread(target=_pump, args=(self.connection, webserver), daemon=True).start()
            _pump(webserver, self.connection)


def _pump(source: socket.socket, target: socket.socket) -> None:
    with suppress(OSError):
        while block := source.recv(BLOCK_BYTES):
            target.sendall(block)
    with suppress(OSError):
        target.shutdown(socket.SHUT_WR)
