"""Everything on a wire: the MQTT contract and client, the broker, the core's loop, drivers, OCPP. No Django."""
