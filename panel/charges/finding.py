"""The sessions that a login may see, and what they add up to."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from django.db.models import QuerySet

from ems.sessions.promise import Verdict
from panel.accounts.access import Access
from panel.charges.models import Session


@dataclass(frozen=True, slots=True)
class Totals:
    energy_kwh: float
    solar_kwh: float
    added_km: float
    cost: Decimal
    cost_at_once: Decimal
    kept: int
    promised: int
    estimated: bool

    @property
    def saving(self) -> Decimal:
        return self.cost_at_once - self.cost

    @property
    def solar_percent(self) -> float | None:
        return 100 * self.solar_kwh / self.energy_kwh if self.energy_kwh else None

    @property
    def price(self) -> float | None:
        return float(self.cost) / self.energy_kwh if self.energy_kwh else None


def visible_sessions(access: Access) -> QuerySet[Session]:
    sessions = Session.objects.filter(site=access.site).select_related("site", "vehicle", "charger")
    return sessions if access.vehicles is None else sessions.filter(vehicle__slug__in=access.vehicles)


def between(access: Access, start: datetime, end: datetime, vehicle_id: str = "") -> QuerySet[Session]:
    """A session counts where it was plugged in."""
    sessions = visible_sessions(access).filter(plugged_at__gte=start, plugged_at__lt=end)
    return sessions.filter(vehicle__slug=vehicle_id) if vehicle_id else sessions


def totals(sessions: Sequence[Session]) -> Totals:
    verdicts = [one.verdict for one in sessions]
    return Totals(
        energy_kwh=sum(one.energy_kwh for one in sessions),
        solar_kwh=sum(one.solar_kwh for one in sessions),
        added_km=sum(one.added_km for one in sessions),
        cost=sum((one.cost for one in sessions), Decimal()),
        cost_at_once=sum((one.cost_at_once for one in sessions), Decimal()),
        kept=verdicts.count(Verdict.KEPT),
        promised=verdicts.count(Verdict.KEPT) + verdicts.count(Verdict.MISSED),
        estimated=any(one.estimated for one in sessions),
    )
