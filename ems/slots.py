"""The quarter hours that plans and history count in."""

from datetime import UTC, date, datetime, time, timedelta, tzinfo

SLOT_MINUTES = 15
SLOT = timedelta(minutes=SLOT_MINUTES)
SLOT_HOURS = SLOT_MINUTES / 60
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
SLOTS_A_DAY = DAY // SLOT


def day_start(day: date, zone: tzinfo | None) -> datetime:
    return datetime.combine(day, time(), zone).astimezone(UTC)


def slot_start(at: datetime) -> datetime:
    at = at.astimezone(UTC)
    return at.replace(minute=at.minute - at.minute % SLOT_MINUTES, second=0, microsecond=0)
