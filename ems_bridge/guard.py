"""Keeps a part's loop running."""

import logging
from collections.abc import Callable

log = logging.getLogger(__name__)


def guarded(job: Callable[..., object], *arguments: object) -> None:
    """A fault in one message, device or site must not stop the others."""
    try:
        job(*arguments)
    except Exception:
        log.exception("A job met a fault; the others go on")
