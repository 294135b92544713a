"""paho's client, with one read of the socket for all messages that wait there.

By itself it makes five system calls for each message, and after each it waits for the interpreter's lock.
"""

from io import BytesIO

import paho.mqtt.client as paho
from paho.mqtt.enums import MQTTErrorCode

MOST_BYTES = 65_536  # then it turns to sending


class ReadAhead(paho.Client):
    _ahead: BytesIO | None = None
    _size = 0

    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        self._ahead = None
        while (code := super().loop_read(max_packets)) == MQTTErrorCode.MQTT_ERR_SUCCESS and self._has_more():
            pass
        return code

    def _has_more(self) -> bool:
        return self._ahead is not None and self._ahead.tell() < self._size

    def _sock_recv(self, bufsize: int) -> bytes:
        """Private to paho. A release that no longer calls it only reads as it would without us."""
        if self._ahead is None:
            data = super()._sock_recv(MOST_BYTES)
            self._ahead, self._size = BytesIO(data), len(data)
        elif not self._has_more():
            raise BlockingIOError
        return self._ahead.read(bufsize)
