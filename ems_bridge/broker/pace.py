"""Keeps one topic, or one token, from taking the others' time. Our own parts are not paced."""

import asyncio
import time
from collections.abc import Hashable

from ems_bridge.broker.logins import Login

TOPIC_PER_S, TOPIC_BURST = 50, 500
LOGIN_PER_S, LOGIN_BURST = 1000, 5000
UNIT_BYTES = 4096  # a larger message counts as several
SWEEP_S = 10


class Pace:
    def __init__(self) -> None:
        self._topics, self._logins = _Rate(TOPIC_PER_S, TOPIC_BURST), _Rate(LOGIN_PER_S, LOGIN_BURST)

    def floods(self, login: Login, topic: str, size_bytes: int) -> bool:
        """Such a message is dropped. To hold it back would hold up the meter on the same connection."""
        if not login.is_token:
            return False
        key = login.username, hash(topic)  # a topic can have 64 kB
        if self._topics.excess_s(key):
            return True
        self._topics.spend(key, _units(size_bytes))
        return False

    async def wait(self, login: Login, size_bytes: int) -> None:
        """A login that is too fast over all its topics is read more slowly, and loses nothing."""
        if login.is_token:
            self._logins.spend(login.username, _units(size_bytes))
            if excess_s := self._logins.excess_s(login.username):
                await asyncio.sleep(excess_s)


class _Rate:
    """For each key, the time at which all that it has spent is earned back."""

    def __init__(self, per_s: int, burst: int) -> None:
        self._per_s, self._burst_s = per_s, burst / per_s
        self._even_at: dict[Hashable, float] = {}
        self._sweep_at = 0.0

    def excess_s(self, key: Hashable) -> float:
        return max(0.0, self._even_at.get(key, 0) - time.monotonic() - self._burst_s)

    def spend(self, key: Hashable, units: int) -> None:
        if (now := time.monotonic()) >= self._sweep_at:
            self._even_at = {one: at for one, at in self._even_at.items() if at > now}
            self._sweep_at = now + SWEEP_S
        self._even_at[key] = max(now, self._even_at.get(key, 0)) + units / self._per_s


def _units(size_bytes: int) -> int:
    return 1 + size_bytes // UNIT_BYTES
