"""Inputs that are too large or too deeply nested, each made on demand. Most stay just under the limit in bytes."""

import io
import json
import random
import zipfile
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

import openpyxl

MB = 1_000_000
START = datetime(2030, 1, 1, tzinfo=UTC)
SPREADSHEET = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
ENTITIES = f'<!DOCTYPE a [<!ENTITY e0 "ha">{LAUGHS}]><a>&e9;</a>'
Makers = dict[str, Callable[[], bytes]]


def rows(head: str, count: int, value: str = "1") -> bytes:
    lines = (f"{START + timedelta(minutes=15 * n):%Y-%m-%dT%H:%M}Z;{value}\n" for n in range(count))
    return (head + "\n" + "".join(lines)).encode()


def workbook(part: str, content: str, padding: int = MB) -> bytes:
    """One part is replaced. The padding cannot be packed, so the archive's ratio looks ordinary."""
    book, plain, saved = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["start", "kWh"])
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as target:
        parts = {name: source.read(name) for name in source.namelist()} | {part: content.encode()}
        for name, one in (parts | {"xl/media/noise": random.Random(0).randbytes(padding)}).items():
            target.writestr(name, one)
    return saved.getvalue()


def sheet(content: str, padding: int = MB) -> bytes:
    xml = f"<worksheet {SPREADSHEET}><sheetData>{content}</sheetData></worksheet>"
    return workbook("xl/worksheets/sheet1.xml", xml, padding)


def archive(count: int) -> bytes:
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as file:
        for number in range(count):
            file.writestr(f"{number:x}", "")
    return saved.getvalue()


def workbooks() -> Makers:
    styles = f"<styleSheet {SPREADSHEET}><fonts>{'<font/>' * 4 * MB}</fonts></styleSheet>"
    return {
        "XLSX: a zip bomb": lambda: sheet(" " * 500 * MB, 0),
        "XLSX: 200,000 parts": lambda: archive(200_000),
        "XLSX: entities": lambda: workbook("xl/worksheets/sheet1.xml", ENTITIES),
        "XLSX: nested": lambda: sheet("<a>" * 10 * MB + "</a>" * 10 * MB),
        "XLSX: a row too many": lambda: sheet(
            '<row><c t="d"><v>2025-01-31T14:00</v></c><c><v>1</v></c></row>' * 600_001
        ),
        "XLSX: an endless tag": lambda: sheet(f'<row a="{"a" * 90 * MB}"/>'),
        "XLSX: 15 million rows": lambda: sheet("<row/>" * 15 * MB),
        "XLSX: 20 million cells in a row": lambda: sheet(f"<row>{'<c/>' * 20 * MB}</row>"),
        "XLSX: row 2,000,000,000": lambda: sheet('<row r="2000000000"><c><v>1</v></c></row>'),
        "XLSX: 4 million styles": lambda: workbook("xl/styles.xml", styles),
    }


def tables(head: str, most_bytes: int, most_rows: int) -> Makers:
    return {
        "a byte too many": lambda: b"1" * (most_bytes + 1),
        "one endless line": lambda: rows(head, 3) + b";" * (most_bytes - 200),
        "empty lines": lambda: rows(head, 3) + b"\n" * (most_bytes - 200),
        "a row too many": lambda: rows(head, most_rows + 1),
        "one endless row": lambda: rows(head, 3) + b'"\n";' * (most_bytes // 4 - 100),
    }


def price_files() -> Makers:
    return (
        tables("start;price (EUR/MWh)", 64 * MB, 500_000)
        | workbooks()
        | {
            "a row too many in its area": lambda: rows("start;price (EUR/MWh);area", 500_001, "1;AT"),
            "XML: entities": ENTITIES.encode,
            "XML: nested": lambda: b"<a>" * 6 * MB,
            "XML: 4 million elements": lambda: b"<a>" + b"<b/>" * 4 * MB + b"</a>",
            "XML: 1.5 million attributes": lambda: (
                f"<a {' '.join(f'a{n}=%r' % '' for n in range(1_500_000))}/>".encode()
            ),
            "JSON: nested": lambda: b'{"series":' + b"[" * 19 * MB,
            "JSON: 1.5 million keys": lambda: json.dumps(dict.fromkeys(range(1_500_000), 0)).replace(" ", "").encode(),
            "JSON: 6 million entries": lambda: b'{"records":[' + b"{}," * 6 * MB + b"{}]}",
            "JSON: 3 million prices": lambda: b'{"series":[' + b"[0,0]," * 3 * MB + b"[0,0]]}",
            "JSON: a price too many": lambda: json.dumps(
                {"series": [[int(START.timestamp() + 900 * n) * 1000, 1] for n in range(500_001)]}
            ).encode(),
        }
    )


def meter_files() -> Makers:
    return tables("start;kWh", 20 * MB, 600_000) | workbooks()


def trip_files() -> Makers:
    return tables("arrival;departure;kWh", 5 * MB, 50_000)


def toml_files(most_bytes: int) -> Makers:
    return {
        "a byte too many": lambda: b"#" * (most_bytes + 1),
        "nested lists": lambda: b"a=" + b"[" * (most_bytes - 10),
        "nested tables": lambda: b"a=" + b"{a=" * (most_bytes // 3 - 10),
        "a nested key": lambda: b"a." * (most_bytes // 2 - 10) + b"a=1",
        "a nested heading": lambda: b"[" + b"a." * (most_bytes // 2 - 10) + b"a]",
        "too many entries": lambda: b"".join(b'[[devices]]\nid="%x"\n' % n for n in range(most_bytes // 23)),
    }


def json_bodies(most_bytes: int) -> Makers:
    return {
        "a byte too many": lambda: b" " * (most_bytes + 1),
        "nested lists": lambda: b"[" * (most_bytes // 2) + b"]" * (most_bytes // 2),
        "nested objects": lambda: b'{"a":' * (most_bytes // 5),
        "too many entries": lambda: b"[" + b"{}," * (most_bytes // 3 - 2) + b"{}]",
        "an endless number": lambda: b'{"power_w":' + b"9" * (most_bytes - 20) + b"}",
        "an endless key": lambda: b'{"' + b"k" * (most_bytes // 2) + b'":[' + b"0," * (most_bytes // 4 - 10) + b"0]}",
    }


def calendars() -> Makers:
    def calendar(content: bytes) -> bytes:
        return b"BEGIN:VCALENDAR\n" + content + b"END:VCALENDAR"

    return {
        "a byte too many": lambda: b" " * (5 * MB + 1),
        "too many events": lambda: calendar(b"BEGIN:VEVENT\nEND:VEVENT\n" * 200_000),
        "nested": lambda: calendar(b"BEGIN:X\n" * 350_000 + b"END:X\n" * 350_000),
        "a million lines": lambda: calendar(b"X:1\n" * 1_200_000),
        "endless spaces": lambda: calendar(b"X:" + b" " * 4 * MB + b"1\n" + b"X:" + b"\r" * (MB - 100) + b"1\n"),
    }
