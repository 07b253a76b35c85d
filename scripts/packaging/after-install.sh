#!/bin/sh
# Puts the new programs in service where the old ones ran. The NFs keep running.
set -e

if [ -d /run/systemd/system ]; then
	systemctl daemon-reload
	# A service that fails to come back must not leave the package half installed.
	systemctl try-restart mvdp-agent.service mvdp-controller.service ||
		echo "mvdp: a service did not restart; see journalctl -u 'mvdp-*'" >&2
fi
