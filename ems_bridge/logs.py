"""How every part writes its log: lines for people, or one JSON object a line for a collector."""

import logging
import os

FORMAT_VARIABLE = "ENERGY_PANEL_LOG_FORMAT"
FORMATS = ("text", "json")


def set_up(part: str) -> None:
    """For a part with no Django, whose settings take `formatter`."""
    handler = logging.StreamHandler()
    handler.setFormatter(formatter(part))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.captureWarnings(True)


def formatter(part: str) -> logging.Formatter:
    """An unknown format gives text, since a slip here must not stop a house. `doctor` names it."""
    if os.environ.get(FORMAT_VARIABLE) != "json":
        return logging.Formatter(f"{{asctime}} {{levelname}} {part}: {{message}}", style="{")
    from pythonjsonlogger.json import JsonFormatter

    return JsonFormatter(
        ["levelname", "name", "process", "message"],
        rename_fields={"levelname": "level", "name": "logger", "exc_info": "traceback"},
        static_fields={"part": part},
        # Left out: Django adds a whole request, and Celery a task's arguments, and both can hold secrets.
        reserved_attrs=[*vars(logging.makeLogRecord({})), "asctime", "request", "data"],
        timestamp="time",
    )
