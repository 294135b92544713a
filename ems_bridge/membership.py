"""A process's place in its part's team, between the connection's thread and the part's own."""

import time
from collections import deque

from ems_bridge.team import Beat, Presence, Team, chosen

PARTS = ("panel", "core", "drivers", "ocpp-server")
MOST_WAITING = 1000


class Membership:
    def __init__(self, part: str, name: str) -> None:
        """With no name, the process is its part's only one, and has all sites."""
        self._part, self._name, self._team = part, name, Team(name)
        self._presence = Presence(PARTS, time.monotonic())
        self._inbox: deque[tuple[str, Beat]] = deque(maxlen=MOST_WAITING)
        self._members: tuple[str, ...] = ()
        self._broken = False

    @property
    def alone(self) -> bool:
        return not self._name

    @property
    def last(self) -> bool:
        """Whether no other process would take over its sites."""
        return self.alone or self._members == (self._name,)

    @property
    def may_act(self) -> bool:
        """To be asked right before a command: the process may have been stalled since it last caught up."""
        return self.alone or (not self._broken and bool(self._team.members(time.monotonic())))

    def has(self, site: str) -> bool:
        return self.alone or chosen(self._members, site) == self._name

    def hear(self, part: str, beat: Beat) -> None:
        """From the connection's thread, as is `broken`."""
        self._inbox.append((part, beat))

    def broken(self) -> None:
        self._broken = True

    def catch_up(self) -> bool:
        """Whether the sites are shared out anew."""
        if self._broken:
            self._broken = False
            self._team.rejoin()
            self._presence = Presence(PARTS, time.monotonic())
        while self._inbox:
            part, beat = self._inbox.popleft()
            self._presence.hear(part, beat, time.monotonic())
            if part == self._part:
                self._team.hear(beat, time.monotonic())
        before, self._members = self._members, self._team.members(time.monotonic())
        return before != self._members

    def beat(self) -> Beat | None:
        return self._team.beat(time.monotonic())

    def changes(self) -> dict[str, bool]:
        """The parts that have come or gone."""
        return self._presence.changes(time.monotonic())
