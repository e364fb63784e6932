#!/bin/sh
# Makes the password file from the environment, and starts the broker.
set -eu
umask 077
passwords=/mosquitto/data/passwords
: > "$passwords"
for user in dispatcher vehicle stations orders operator emulator; do
    password=$(printenv "$(echo "$user" | tr a-z A-Z)_PASSWORD" || true)
    [ -z "$password" ] || mosquitto_passwd -b "$passwords" "$user" "$password"
done
cp /mosquitto/config/acl /mosquitto/data/acl
# Started as root, mosquitto goes on as its own user.
[ "$(id -u)" != 0 ] || chown -R mosquitto /mosquitto/data
exec mosquitto -c /mosquitto/config/mosquitto.conf
