"""When the core's state is saved, on a thread of its own."""

import time
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from ems_bridge.core import state_file
from ems_bridge.core.site import SiteCore
from ems_bridge.files import file_of_site, sites_with_files
from ems_bridge.watch import Kept

SAVE_S, RETRY_S = 900, 10


class Saving:
    def __init__(self, path: Path, *, apart: bool) -> None:
        """`apart` gives each site a file of its own, from which another core can go on."""
        self._path, self._apart = path, apart
        self._at_start = state_file.load(path)
        self._saved: dict[str, tuple[object, float]] = {}
        self._due: set[str] = set()
        self._saver = ThreadPoolExecutor(1, "save")
        self._writing: Future[set[str]] | None = None
        self._retry_s = 0.0

    def slugs(self) -> set[str]:
        return self._at_start.keys() | (sites_with_files(self._path) if self._apart else set())

    def load(self, slug: str) -> Kept | None:
        kept = self._at_start.pop(slug, None)
        return state_file.load(file_of_site(self._path, slug)).get(slug, kept) if self._apart else kept

    def consider(self, slug: str, site: SiteCore) -> None:
        essentials, saved = state_file.essentials(site.watch.kept), self._saved.get(slug)
        if saved is None or essentials != saved[0] or time.monotonic() - saved[1] >= SAVE_S:
            self._saved[slug] = essentials, time.monotonic()
            self._due.add(slug)

    def forget(self, slug: str) -> None:
        self._saved.pop(slug, None)
        self._due.add(slug)
        if self._apart:
            self._saver.submit(file_of_site(self._path, slug).unlink, missing_ok=True)

    def save_if_due(self, sites: Mapping[str, SiteCore]) -> None:
        if self._writing and self._writing.done():
            writing, self._writing = self._writing, None
            if failed := writing.result():
                self._due, self._retry_s = self._due | failed, time.monotonic() + RETRY_S
        if self._due and self._writing is None and time.monotonic() >= self._retry_s:
            slugs, self._due = self._due & sites.keys() if self._apart else sites.keys(), set()
            self._writing = self._saver.submit(self._write, {slug: sites[slug].watch.kept for slug in slugs})

    def stop(self, sites: Mapping[str, SiteCore]) -> None:
        self._saver.shutdown()
        self._write({slug: site.watch.kept for slug, site in sites.items() if slug in self._due or not self._apart})

    def _write(self, sites: Mapping[str, Kept]) -> set[str]:
        """Returns the sites that were not saved."""
        if not self._apart:
            return set() if state_file.save(self._path, sites) else set(sites)
        return {
            slug for slug, kept in sites.items() if not state_file.save(file_of_site(self._path, slug), {slug: kept})
        }
