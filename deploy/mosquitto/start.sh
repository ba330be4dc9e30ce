#!/bin/sh
# Start Mosquitto with one user, sparseface, whose password is MQTT_PASSWORD.
set -eu
umask 077
rm -f passwords
# It asks twice. As an argument, the password could be seen by other users.
printf '%s\n' "$MQTT_PASSWORD" "$MQTT_PASSWORD" | mosquitto_passwd -c passwords sparseface >/dev/null
exec mosquitto -c "$(dirname "$0")/mosquitto.conf"
