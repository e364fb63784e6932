"""From events to the next task: the decision core, journal, vehicle protocols and MQTT link."""
