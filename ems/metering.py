"""Energy from readings. Counters reset, roll over, drop out and jump, and none of that is consumption."""

from datetime import datetime, timedelta

from msgspec.structs import replace

from ems.readings import Reading
from ems.site import Device
from ems.value import Time, Value

COUNTER_STEP_WH = 100  # the coarsest counters move in steps of this size
BALANCED_W = 20
COUNTER_LAG = timedelta(minutes=5)  # and the slowest this long after the energy flowed


class Mark(Value, frozen=True):
    wh: float
    at: Time


class Counter(Value, frozen=True):
    good: Mark
    suspect: Mark | None = None  # a value that did not follow from `good`: a glitch, or a new start


class Tally(Value, frozen=True, kw_only=True):
    """What is kept of a device's last reading, to count on from."""

    at: Time
    power_w: float | None = None
    imports: Counter | None = None
    exports: Counter | None = None
    held_wh: float = 0  # counted, and not passed on yet


def count(tally: Tally | None, reading: Reading, device: Device, top_kw: float) -> tuple[Tally, float | None]:
    """Return the new tally and the net kWh drawn since the old one: None where that is not known."""
    imports, drawn_wh = _advance(tally.imports if tally else None, reading.import_wh, reading.at, top_kw)
    exports, given_wh = _advance(tally.exports if tally else None, reading.export_wh, reading.at, top_kw)
    new = Tally(at=reading.at, power_w=reading.power_w, imports=imports, exports=exports)
    if tally is None:
        return new, None
    seconds = (reading.at - tally.at).total_seconds()
    by_power_wh = None
    if tally.power_w is not None and 0 <= seconds <= max(120, device.max_age_s):
        by_power_wh = max(-top_kw * 1000, min(top_kw * 1000, tally.power_w)) * seconds / 3600
    if by_power_wh is None and drawn_wh is None and given_wh is None:
        return replace(new, held_wh=tally.held_wh), None
    if drawn_wh is None:
        drawn_wh = max(0.0, by_power_wh or 0)
    if given_wh is None:
        given_wh = max(0.0, -(by_power_wh or 0))
    net_wh = tally.held_wh + drawn_wh - given_wh
    # A meter that counts each phase alone has both counters rise in turn, though nothing flows in sum.
    balanced = by_power_wh is not None and imports and exports and abs(tally.power_w or 0) <= BALANCED_W
    if balanced and abs(net_wh) <= COUNTER_STEP_WH:
        return replace(new, held_wh=net_wh), 0.0
    return new, net_wh / 1000


def _advance(
    counter: Counter | None, wh: float | None, at: datetime, top_kw: float
) -> tuple[Counter | None, float | None]:
    if wh is None:
        # While the counter's next value may still come, it will cover this time too.
        waiting = counter is not None and at - counter.good.at <= COUNTER_LAG
        return (counter, 0.0) if waiting else (None, None)
    if counter is None:
        return Counter(Mark(wh, at)), None
    for mark in filter(None, (counter.good, counter.suspect)):
        # A clock that was set back leaves the time since unknown, and the rise no less true.
        if 0 <= wh - mark.wh <= COUNTER_STEP_WH + top_kw * abs(at - mark.at).total_seconds() / 3.6:
            since = at if wh > mark.wh else max(min(mark.at, at), at - COUNTER_LAG)
            return Counter(Mark(wh, since)), wh - mark.wh
    return Counter(counter.good, Mark(wh, at)), 0.0
