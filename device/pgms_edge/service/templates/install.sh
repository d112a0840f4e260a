#!/bin/sh
# Installs the PGMS service from this folder, and starts it. Run it with sudo.
# To remove it: sudo systemctl disable --now pgms
set -eu
cd "$(dirname "$0")"
install -m 644 70-pgms.rules /etc/udev/rules.d/
udevadm control --reload
udevadm trigger --subsystem-match=tty
install -m 644 pgms.service /etc/systemd/system/
systemctl daemon-reload
systemctl enable pgms
systemctl restart pgms
