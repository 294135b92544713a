import json
import logging
import sys
from datetime import datetime

import pytest

from ems_bridge import logs


def test_a_json_line_holds_a_whole_fault_and_no_request(monkeypatch):
    try:
        raise ValueError("two\nlines")
    except ValueError:
        record = logging.LogRecord("ems_bridge.core", logging.ERROR, "", 0, "Site %s", ("home",), sys.exc_info())
    record.request, record.status_code = "GET /join/secret", 500
    assert " ERROR core: Site home\nTraceback" in logs.formatter("core").format(record)
    monkeypatch.setenv(logs.FORMAT_VARIABLE, "json")
    (line,) = logs.formatter("core").format(record).splitlines()
    found = json.loads(line)
    assert datetime.fromisoformat(found.pop("time")).timestamp() == pytest.approx(record.created, abs=0.001)
    assert found.pop("traceback").endswith("two\nlines")
    known = {"part": "core", "logger": "ems_bridge.core", "process": record.process, "status_code": 500}
    assert found == known | {"level": "ERROR", "message": "Site home"}
