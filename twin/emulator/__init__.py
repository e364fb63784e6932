"""The plant behind MQTT, in place of a real vehicle and real stations."""
