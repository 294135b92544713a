"""A whole site as TOML. See docs/site-file.md."""

import tomli_w
from django.db import transaction

from ems import site as ems
from ems.toml_file import MAX_BYTES
from panel.drivers.models import Broker
from panel.forecasts.models import Roof, Setup
from panel.home_assistant.models import HomeAssistant
from panel.limits.models import WeeklyLimit
from panel.ocpp.models import Card
from panel.sites.clock import today_at
from panel.sites.models import Kind, Site
from panel.sites.site_file.circuits import circuit_table, import_circuits, link_circuits
from panel.sites.site_file.contract import import_limits, import_tariff, source_tables
from panel.sites.site_file.equipment import (
    car_links,
    device_table,
    import_device,
    import_vehicle,
    is_plain_guest,
    moves,
    remove_missing,
    turn,
    vehicle_table,
)
from panel.sites.site_file.links import (
    import_brokers,
    import_cards,
    import_forecast,
    import_home_assistant,
    import_profiles,
)
from panel.sites.site_file.tables import (
    SiteFileError,
    Table,
    assign,
    check_keys,
    entries_at,
    located,
    parse,
    table_at,
    values_of,
)
from panel.tariffs.contracts import tariff_on

__all__ = ["MAX_BYTES", "SiteFileError", "export_site", "import_site"]


SITE_KEYS = ("slug", "name", "time_zone", "currency", "external_core")


SECTIONS = ("grid", "tariff", "limits", "forecast", "brokers", "profiles", "circuits", "devices", "vehicles", "cards")
GRID_KEYS = ems.Grid.__struct_fields__


@transaction.atomic
def import_site(content: bytes, *, remove: bool = False) -> Site:
    """Create the site or update it in place. On any fault nothing changes."""
    top = parse(content)
    check_keys(top, (*SITE_KEYS, "home_assistant", *SECTIONS), "")
    devices, vehicles = entries_at(top, "devices"), entries_at(top, "vehicles")
    devices |= car_links(devices, vehicles)
    site = _import_connection(top)
    remove_missing(site, devices, vehicles, allowed=remove)
    # Devices may swap their prefixes or meters. Each is checked against those that the file has set before it.
    moving = [one.pk for one in site.devices.all() if moves(one, devices[one.slug])]
    site.devices.filter(pk__in=moving).update(prefix="", behind="")
    import_brokers(site, entries_at(top, "brokers"))
    import_profiles(site, entries_at(top, "profiles"))
    import_circuits(site, circuits := entries_at(top, "circuits"), remove=remove)
    in_order = sorted(devices, key=lambda slug: turn(slug, devices))
    for slug in (slug for slug in in_order if devices[slug]["kind"] != Kind.CAR_LINK):
        import_device(site, slug, devices[slug])
    link_circuits(site, circuits)
    guests: dict[str, Table] = {guest.slug: {} for guest in site.vehicles.filter(guest=True)}
    for slug, entry in (guests | vehicles).items():
        import_vehicle(site, slug, entry)
    for slug in (slug for slug in in_order if devices[slug]["kind"] == Kind.CAR_LINK):
        import_device(site, slug, devices[slug])
    with located("[grid] "):
        site.clean()  # last, because it looks at the devices
    if "tariff" in top:
        import_tariff(site, table_at(top, "tariff"))
    if "limits" in top:
        import_limits(site, top["limits"])
    if "forecast" in top:
        import_forecast(site, table_at(top, "forecast"))
    if "cards" in top:
        import_cards(site, top["cards"])
    if "home_assistant" in top:
        import_home_assistant(site, top["home_assistant"])
    return site


def export_site(site: Site) -> str:
    top = values_of(site, SITE_KEYS) | {"grid": values_of(site, GRID_KEYS)}
    if shown := HomeAssistant.objects.filter(site=site).first():
        top["home_assistant"] = shown.broker.slug
    if tariff := tariff_on(site, today_at(site)):
        top["tariff"] = values_of(tariff, tariff.stated_terms)
        top["tariff"] |= {"sources": sources} if (sources := source_tables(site)) else {}
    top["limits"] = [values_of(row, WeeklyLimit.KEYS) for row in site.weekly_limits.all()]
    if setup := Setup.objects.filter(site=site).first():
        top["forecast"] = values_of(setup, Setup.KEYS) | {
            "roofs": [values_of(one, Roof.KEYS) for one in setup.roofs.all()]
        }
    top["brokers"] = [{"id": broker.slug} | values_of(broker, Broker.KEYS) for broker in site.brokers.all()]
    top["profiles"] = [{"id": one.slug, "text": one.text.replace("\r\n", "\n")} for one in site.profiles.all()]
    top["circuits"] = [circuit_table(circuit) for circuit in site.circuits.select_related("parent", "meter")]
    top["devices"] = [device_table(device) for device in site.devices.select_related("circuit")]
    top["vehicles"] = [vehicle_table(vehicle) for vehicle in site.vehicles.all() if not is_plain_guest(vehicle)]
    top["cards"] = [
        {"id": card.token}
        | ({"vehicle": card.vehicle.slug} if card.vehicle else {})
        | ({"group": card.group.name} if card.group else {})
        | values_of(card, Card.KEYS)
        for card in site.cards.select_related("vehicle", "group")
    ]
    return tomli_w.dumps({key: value for key, value in top.items() if value != []}, multiline_strings=True)


def _import_connection(top: Table) -> Site:
    if not isinstance(top.get("slug"), str):
        raise SiteFileError('slug: the file must begin with the site\'s id, as in slug = "home"')
    site = Site.objects.filter(slug=top["slug"]).first() or Site()
    grid = table_at(top, "grid")
    check_keys(grid, GRID_KEYS, "[grid] ")
    with located("", id_key="slug"):
        assign(site, top, SITE_KEYS)
        site.clean_fields(exclude=GRID_KEYS)
    with located("[grid] "):
        assign(site, grid, GRID_KEYS)
        site.clean_fields()
    site.save()
    return site
