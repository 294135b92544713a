"""Writing a file so that a power cut leaves its old content or its new one, and where a site's own state file is."""

import os
from pathlib import Path
from urllib.parse import quote, unquote


def replace_file(path: Path, content: bytes) -> None:
    """For a file with one writer at a time. Only its owner can read it."""
    draft = path.with_name(f"{path.name}.new")
    path.parent.mkdir(mode=0o700, exist_ok=True)
    draft.touch(mode=0o600)
    draft.write_bytes(content)
    replace_with(path, draft)


def replace_with(path: Path, draft: Path) -> None:
    with draft.open("rb") as file:
        os.fsync(file.fileno())
    draft.replace(path)


def file_of_site(path: Path, slug: str) -> Path:
    """Where several processes share out the sites of one state file: `core-state/home.json` for `core-state.json`."""
    return path.with_suffix("") / f"{quote(slug, safe='')}.json"


def sites_with_files(path: Path) -> set[str]:
    return {unquote(one.stem) for one in path.with_suffix("").glob("*.json")}
