"""What is said over MQTT: to vehicles, to stations and to operators."""
