"""The per-bed engine, alarms, messages, the async pipeline and MQTT."""
