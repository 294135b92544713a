"""The load that is not ours to control. Meters report at different moments, so this takes some care."""

import math
from datetime import datetime
from operator import gt

from msgspec.structs import replace

from ems.control import phases
from ems.limits import hard_kw
from ems.memory import ChargerMemory, Draw, LoadMemory, Sample
from ems.readings import Reading
from ems.site import Battery, Charger, Heater, Inverter, Site
from ems.snapshot import Snapshot
from ems.value import Value

HOLD_S = 10  # a peak of the house keeps its room this long, so that a pulsing oven does not pump the car
NOISE_A = 0.1
STARTING_S = 30  # a car may take this long to follow its charger
SMOOTH_S = 300
LASTING_S = 1800


class Drawn(Value, frozen=True):
    amps: list[float]
    watts: float


class Load(Value, frozen=True, kw_only=True):
    drawn: dict[str, Drawn]  # by each controlled device that has a fresh reading
    solar_w: float
    latest: Sample | None  # None with no grid meter to read
    peak: Sample | None  # the highest of the recent samples
    memory: LoadMemory

    @property
    def house_w(self) -> float:
        return max(0.0, self.latest.watts + self.solar_w) if self.latest else 0.0


def estimate(snapshot: Snapshot, now: datetime) -> Load:
    site, memory = snapshot.site, snapshot.memory.load
    drawn, solar_w = _drawn(snapshot, now), 0.0
    for inverter in site.all(Inverter):
        if reading := snapshot.fresh(inverter, now):
            solar_w += max(0.0, -(phases.power_w(reading, site.grid) or 0))
    meter = snapshot.fresh(site.meter, now)
    sample = _sample(snapshot, meter, drawn, solar_w) if meter else None
    if sample is None:
        return Load(drawn=drawn, solar_w=solar_w, latest=None, peak=None, memory=LoadMemory())
    last = memory.samples[-1] if memory.samples else None
    if last is None or sample.at != last.at:
        since = memory.doubt_since or sample.at
        if last and _may_be_a_car(snapshot, sample, last, drawn, since, now):
            memory = replace(memory, doubt_since=since)
        else:
            memory = _remember(memory, sample, solar_w)
    hold_s = peak_hold_s(site)
    *older, latest = memory.samples
    recent = (*(kept for kept in older if 0 <= (now - kept.at).total_seconds() < hold_s), latest)
    amps = tuple(map(max, zip(*(kept.amps for kept in recent), strict=False)))
    peak = Sample(latest.at, amps, max(kept.watts for kept in recent))
    return Load(drawn=drawn, solar_w=solar_w, latest=latest, peak=peak, memory=replace(memory, samples=recent))


def peak_hold_s(site: Site) -> float:
    return max([HOLD_S, *(charger.report_s for charger in site.all(Charger))])


def _drawn(snapshot: Snapshot, now: datetime) -> dict[str, Drawn]:
    drawn, site, grid = {}, snapshot.site, snapshot.site.grid
    nothing = Drawn([0.0] * grid.phases, 0.0)
    for device in (*site.all(Charger), *site.all(Battery), *site.all(Heater)):
        reading = snapshot.fresh(device, now)
        if reading and reading.power_w == 0 and not any(reading.currents_a or ()):
            drawn[device.id] = nothing
        elif reading and (watts := phases.power_w(reading, grid)) is not None:
            memory = snapshot.memory.chargers.get(device.id)
            count = memory.phases if memory and memory.phases else device.phases
            drawn[device.id] = Drawn(phases.drawn_a(device, reading, grid, count), watts)
    return drawn


def _sample(snapshot: Snapshot, reading: Reading, drawn: dict[str, Drawn], solar_w: float) -> Sample | None:
    grid, meter = snapshot.site.grid, snapshot.site.meter
    total_w = phases.power_w(reading, grid)
    if total_w is None or meter is None:
        return None
    watts = total_w - sum(item.watts for item in drawn.values())
    if (amps := phases.measured_a(replace(meter, phases=grid.phases), reading, grid)) is None:
        worst_a = phases.worst_phase_a(watts + solar_w, grid) - solar_w / grid.voltage_v / grid.phases
        return Sample(reading.at, (worst_a,) * grid.phases, watts)
    others = (amps[line] - sum(item.amps[line] for item in drawn.values()) for line in range(grid.phases))
    return Sample(reading.at, tuple(others), watts)


def _may_be_a_car(
    snapshot: Snapshot, sample: Sample, last: Sample, drawn: dict[str, Drawn], since: datetime, now: datetime
) -> bool:
    """A meter can show a car's change before its charger does. While no limit is passed, wait for the charger."""
    up_a, down_a, even = _unreported_a(snapshot, drawn, since, now)
    if not (up_a or down_a):
        return False
    changes = [new - old for new, old in zip(sample.amps, last.amps, strict=False)]
    rise_a, fall_a = max(changes), -min(changes)
    likely = (up_a and rise_a > NOISE_A) or (down_a and fall_a > NOISE_A)
    if not likely or rise_a > up_a + 1 or fall_a > down_a + 1:
        return False
    if even and rise_a > 1 and min(changes) < rise_a / 2:
        return False
    total_a = max(amps + sum(item.amps[line] for item in drawn.values()) for line, amps in enumerate(sample.amps))
    total_kw = (sample.watts + sum(item.watts for item in drawn.values())) / 1000
    return total_a <= snapshot.site.grid.fuse_a and total_kw <= hard_kw(snapshot, now) + 0.05


def _unreported_a(
    snapshot: Snapshot, drawn: dict[str, Drawn], since: datetime, now: datetime
) -> tuple[float, float, bool]:
    """How far the chargers not heard since then may have gone up and down, and whether alike on all phases."""
    up_a, down_a, even = 0.0, 0.0, True
    for charger in snapshot.site.all(Charger):
        if not snapshot.fresh(charger, now) or (now - since).total_seconds() > charger.report_s:
            continue
        memory = snapshot.memory.chargers.get(charger.id, ChargerMemory())
        amps = max(drawn[charger.id].amps, key=abs) if charger.id in drawn else 0.0  # it has measured nothing yet
        gap_a, lag_s = memory.current_a - amps, charger.react_s + charger.report_s
        changed_s, phased_s = (
            (now - at).total_seconds() if at else math.inf for at in (memory.changed_at, memory.phased_at)
        )
        # A driver repeats its device's last values as a sign of life, so after a command their time proves nothing.
        repeated = charger.driver != "native" and changed_s <= lag_s + STARTING_S
        if snapshot.readings[charger.id].at >= since and not repeated:
            continue
        if phased_s <= lag_s:
            up_a, down_a, even = up_a + abs(memory.current_a), down_a + abs(amps), False
        elif abs(gap_a) > (NOISE_A if changed_s <= lag_s else 1):
            up_a, down_a = up_a + max(0.0, gap_a), down_a + max(0.0, -gap_a)
            even = even and _phases(snapshot, charger, memory) >= snapshot.site.grid.phases
    return up_a, down_a, even


def _phases(snapshot: Snapshot, charger: Charger, memory: ChargerMemory) -> int:
    """The fewest that its car may be using. A guest's are not known."""
    stay = snapshot.stays.get(charger.id)
    vehicle = snapshot.site.vehicle(stay.vehicle) if stay else None
    if vehicle is None or vehicle.guest:
        return 1
    return min(
        memory.phases or charger.phases, vehicle.phases, snapshot.memory.draws.get(vehicle.id, Draw()).phases or 3
    )


def _remember(memory: LoadMemory, sample: Sample, solar_w: float) -> LoadMemory:
    seconds = abs((sample.at - memory.samples[-1].at).total_seconds()) if memory.samples else 0
    share = 1 - math.exp(-seconds / SMOOTH_S) if memory.samples else 1
    house_w = sample.watts + solar_w
    # Export that no inverter accounts for comes from a plant with no meter.
    house_w, solar_w = max(0.0, house_w), solar_w + max(0.0, -house_w)
    # A sample that the new one tops can never be the peak again.
    kept = (old for old in memory.samples if old.watts > sample.watts or any(map(gt, old.amps, sample.amps)))
    return LoadMemory(
        samples=(*(old for old in kept if len(old.amps) == len(sample.amps)), sample),
        house_w=(memory.house_w or 0) * (1 - share) + house_w * share,
        solar_w=(memory.solar_w or 0) * (1 - share) + solar_w * share,
        busiest_a=memory.busiest_a + (max(0, *sample.amps) - memory.busiest_a) * min(seconds, SMOOTH_S) / LASTING_S,
    )
