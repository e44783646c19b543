"""MQTT: messages in as commands, and snapshots out as retained messages."""
