"""The destinations of events: webhooks, and an MQTT broker with Home Assistant behind it."""
