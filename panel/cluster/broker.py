from django.conf import settings

from ems_bridge.address import Address


def address() -> Address | None:
    """Of the broker that `MQTT_URL` names."""
    return Address.parse(settings.MQTT_URL) if settings.MQTT_URL else None
