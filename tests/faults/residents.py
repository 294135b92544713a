"""People at the REST API. One who gets no answer tries again, at any web process."""

import time
from collections import Counter
from contextlib import suppress
from itertools import cycle

import httpx

PATIENCE_S = 150


class Residents:
    def __init__(self, urls, secret):
        self._urls = cycle(urls)
        self._http = httpx.Client(headers={"Authorization": f"Bearer {secret}"}, trust_env=False, timeout=10)
        self.wanted, self.sent, self.confirmed = {}, Counter(), Counter()  # by car

    def close(self):
        self._http.close()

    def ask(self, method, path, **options):
        """Once. None if the product cannot answer now."""
        with suppress(httpx.TransportError):
            answer = self._http.request(method, f"{next(self._urls)}/api/v1/sites/home/{path}", **options)
            if answer.status_code < 500:
                assert answer.is_success, f"{method} {path} gave {answer.status_code}: {answer.text}"
                return answer.json()
        return None

    def insist(self, method, path, on_try=lambda: None, **options):
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline:
            on_try()
            if (answer := self.ask(method, path, **options)) is not None:
                return answer
            time.sleep(0.5)
        raise AssertionError(f"{method} {path} had no answer in {PATIENCE_S} s")

    def wish(self, car, **fields):
        self.insist("PATCH", f"vehicles/{car}/request", lambda: self.sent.update([car]), json=fields)
        self.confirmed[car] += 1
        self.wanted[car] = self.wanted.get(car, {}) | fields

    def targets_entered(self, car):
        """The times of the latest ones."""
        changes = self.insist("GET", f"vehicles/{car}/changes")
        return Counter(one["at"] for one in changes if (one["field"], one["why"]) == ("target_range_km", "entered"))

    def sessions(self):
        return self.insist("GET", "sessions", params={"from": "1971-01-01T00:00:00Z", "to": "2100-01-01T00:00:00Z"})
