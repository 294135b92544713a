"""The broker's certificate, taken up anew when its files change."""

import logging
import ssl
from pathlib import Path

from ems_bridge.certificates import load_certificate

log = logging.getLogger(__name__)


class Tls:
    def __init__(self, port: int, certificate: Path, key: Path | None) -> None:
        """The files are read at each handshake, so the web part may write them after the broker's start."""
        self.port, self._certificate, self._key = port, certificate, key
        self._content: list[bytes] = []
        self._fault: str | None = None
        self._current = self.context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        self.context.sni_callback = self._choose  # it is called for a client that names no host, too

    def _choose(self, connection: ssl.SSLObject | ssl.SSLSocket, *_: object) -> None:
        try:
            self._load()
        except OSError as error:  # as when a renewal has written one file and not yet the other
            if self._fault != error.strerror:
                log.warning("cannot take up the certificate %s: %s", self._certificate, error.strerror)
            self._fault = error.strerror
        connection.context = self._current

    def _load(self) -> None:
        content = [path.read_bytes() for path in (self._certificate, self._key) if path]
        if content != self._content:
            self._content, context = content, ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
            load_certificate(context, self._certificate, self._key)
            self._current, self._fault = context, None
