"""Ties a part to its supervisor, through a socket that the kernel closes however the supervisor ends."""

import math
import os
import signal
import socket
import threading
import time
from contextlib import suppress

VARIABLE = "ENERGY_PANEL_LIFELINE_FD"
GRACE_S = 1.5
PULSE_S = 2.0

_line: socket.socket | None = None
_pulsed_s = -math.inf


def hold() -> None:
    """Call first thing in a part's main thread. Without a supervisor it does nothing."""
    global _line
    # Popped, because the part's own children do not inherit the socket.
    number = os.environ.pop(VARIABLE, None)
    if number is None:
        return
    # Ctrl-C reaches the whole process group, but the supervisor decides the order of stopping.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _line = socket.socket(fileno=int(number))
    _line.set_inheritable(False)
    threading.Thread(target=_die_at_end_of, args=(_line,), name="lifeline", daemon=True).start()


def pulse() -> None:
    """Call on each turn of the part's main loop. From the first call on, the supervisor takes silence for a hang."""
    global _pulsed_s
    if _line and time.monotonic() - _pulsed_s >= PULSE_S:
        _pulsed_s = time.monotonic()
        with suppress(OSError):  # the supervisor is gone, or does not read
            _line.send(b".", socket.MSG_DONTWAIT)


def _die_at_end_of(line: socket.socket) -> None:
    with suppress(ConnectionResetError):  # it died with pulses unread
        line.recv(1)  # nothing is ever sent
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(GRACE_S)
    os._exit(1)
