"""Reads a car's stored events, and stores a person's."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import Any

from django.db.models import Q
from django.utils import timezone

from ems import site as ems
from ems.conflict.events import CarSays, Event, Field, PersonSays, PluggedIn, Unplugged
from ems.wish import FURTHEST, GRACE, Mode
from panel.accounts.access import Access
from panel.charging.models import Entry, Shortcut, Statement, Stay
from panel.locks import one_writer
from panel.sites.changes import touch
from panel.sites.models import Vehicle

LOOK_BACK = FURTHEST + GRACE  # no departure can have been entered earlier and still count


def enter(vehicle: Vehicle, access: Access, fields: Mapping[str, Any]) -> None:
    with one_writer(vehicle.site_id):
        store(vehicle, access, as_events(fields, next_entry_time(vehicle)))


def store(vehicle: Vehicle, access: Access, entries: list[PersonSays], shortcut: Shortcut | None = None) -> None:
    Entry.objects.bulk_create(
        Entry(
            vehicle=vehicle,
            at=said.at,
            field=said.field,
            departure=said.value if isinstance(said.value, datetime) else None,
            range_km=said.value if isinstance(said.value, float) else None,
            mode=said.value if isinstance(said.value, Mode) else "",
            once=said.once,
            trip_at=said.trip_at,
            shortcut=shortcut,
            who=access.name[:200],
            login=access.login[:200],
        )
        for said in entries
    )
    touch(vehicle.site_id)


def next_entry_time(vehicle: Vehicle) -> datetime:
    """Now; but the later write wins even if the server's clock was set back between the two."""
    times = (rows.values_list("at", flat=True).last() for rows in (vehicle.entries, vehicle.shortcuts))
    last = max(filter(None, times), default=None)
    return max(timezone.now(), last + timedelta(microseconds=1)) if last else timezone.now()


def as_events(fields: Mapping[str, Any], at: datetime) -> list[PersonSays]:
    events = [PersonSays(at, field, fields[field]) for field in Field if field in fields and field is not Field.MODE]
    if Field.MODE in fields:
        events.append(PersonSays(at, Field.MODE, Mode(fields[Field.MODE]), once=fields.get("mode_once", False)))
    return events


def stored_events(vehicle: Vehicle, config: ems.Vehicle, now: datetime) -> list[Event]:
    stays = list(vehicle.stays.filter(Q(unplugged_at=None) | Q(unplugged_at__gt=now - LOOK_BACK)))
    since = min([now - LOOK_BACK, *(stay.plugged_at for stay in stays)])
    entries = list(vehicle.entries.filter(at__gte=since))
    older = vehicle.entries.filter(at__lt=since)
    lasting = [older.filter(field=Field.MINIMUM), older.filter(field=Field.TARGET, trip_at=None)]
    lasting.append(older.filter(field=Field.MODE, once=False).exclude(mode=Mode.PAUSE))
    entries += filter(None, (rows.last() for rows in lasting))
    return [*map(_person, entries), *_plugs_and_statements(stays, config)]


def _person(entry: Entry) -> PersonSays:
    value = Mode(entry.mode) if entry.mode else entry.departure or entry.range_km
    return PersonSays(entry.at, Field(entry.field), value, entry.who, entry.once, entry.trip_at)


def _plugs_and_statements(stays: list[Stay], config: ems.Vehicle) -> Iterator[Event]:
    # A charger can date a plug-in before the end of stays that we have seen. The one that is open counts.
    last = next((n for n, stay in enumerate(stays) if stay.unplugged_at is None), len(stays) - 1)
    stays = stays[: last + 1]
    chargers = {stay.charger_id for stay in stays}
    statements = list(Statement.objects.filter(charger__in=chargers, at__gte=stays[0].plugged_at)) if stays else []
    for n, stay in enumerate(stays):
        end = min(filter(None, (stay.unplugged_at, stays[n + 1].plugged_at if n < last else None)), default=None)
        yield PluggedIn(stay.plugged_at)
        if end:
            yield Unplugged(max(end, stay.plugged_at + timedelta(microseconds=1)))
        for said in statements:
            if said.charger_id == stay.charger_id and stay.plugged_at <= said.at and (end is None or said.at < end):
                yield from _car(said, config)


def _car(said: Statement, config: ems.Vehicle) -> Iterator[CarSays]:
    for at in {said.at, said.repeated_at}:
        if said.departure:
            yield CarSays(at, Field.DEPARTURE, said.departure)
        for field, kwh in ((Field.MINIMUM, said.minimum_kwh), (Field.TARGET, said.target_kwh)):
            if kwh:
                yield CarSays(at, field, float(min(round(config.km(kwh)), int(config.full_range_km))))
