#!/bin/sh
# /var/lib/mvdp stays even on a purge, because it may hold the only copy of the CA's key.
set -e

if [ -d /run/systemd/system ]; then
	systemctl daemon-reload
fi
