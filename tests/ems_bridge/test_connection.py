import pytest
from paho.mqtt.client import MQTTMessage

from ems_bridge.address import Address
from ems_bridge.connection import FLOOD_READINGS, Connection


@pytest.mark.parametrize("topic", ["device/{}/state", "device/{}/needs", "vehicle/{}/state"])
def test_a_flood_is_cut_short_and_other_devices_are_heard(topic):
    heard = []
    connection = Connection(Address("127.0.0.1", 1, "core", ""), "core", {}, lambda: None, heard.append)
    for device in ["noisy"] * 2 * FLOOD_READINGS + ["grid"]:
        message = MQTTMessage(topic=f"emp/v1/home/{topic.format(device)}".encode())
        message.payload = b'{"at": "2026-03-03T00:00:00Z"}'
        connection._received(None, None, message)
    assert [one.item for one in heard] == ["noisy"] * FLOOD_READINGS + ["grid"]
