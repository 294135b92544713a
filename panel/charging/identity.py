"""Which car is this? Most chargers cannot tell, so the panel assumes one and a person can put that right."""

from datetime import datetime

from ems.site import Vehicle
from ems.snapshot import Snapshot, guest_of, is_named
from panel.charging.models import Stay
from panel.locks import one_writer
from panel.sites import models
from panel.sites.changes import touch


def in_doubt(snapshot: Snapshot, vehicle: Vehicle) -> bool:
    """Whether another of the site's cars could as well be the one that is plugged in."""
    charger_id = snapshot.charger_of(vehicle.id)
    if charger_id is None or is_named(snapshot, charger_id):
        return False
    if (reading := snapshot.readings.get(charger_id)) is None or reading.vehicle:
        return False
    others = (one for one in snapshot.site.vehicles if not one.guest and one.id != vehicle.id)
    return any(
        (vehicle.guest or one.charger in (None, charger_id)) and snapshot.charger_of(one.id) is None for one in others
    )


def name_car(snapshot: Snapshot, charger_id: str, car: models.Vehicle, now: datetime) -> None:
    """Stores what `ems.snapshot.with_named_cars` then does to the snapshots of panel and core."""
    with one_writer(car.site_id):
        stays = Stay.objects.filter(charger__site=car.site_id, unplugged_at=None)
        elsewhere = snapshot.charger_of(car.slug)
        if elsewhere and elsewhere != charger_id and (guest := guest_of(snapshot.site, elsewhere)):
            stays.filter(charger__slug=elsewhere).update(vehicle=car.site.vehicles.get(slug=guest.id), named_at=None)
        named_at = max(now, snapshot.stays[charger_id].plugged_at)
        stays.filter(charger__slug=charger_id).update(vehicle=car, named_at=named_at)
        touch(car.site_id)
