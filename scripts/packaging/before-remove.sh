#!/bin/sh
# On removal, but not on an upgrade, stops the NFs while there is still an agent to do it.
set -e

# dpkg names the action, and rpm counts the versions that will be left.
case $1 in
remove | 0) ;;
*) exit 0 ;;
esac

if [ -d /run/systemd/system ]; then
	systemctl disable --now mvdp-agent.service mvdp-controller.service mvdp-prepare.service
	systemctl stop mvdp-agent-logs.timer
fi
# The second form works even when the settings file has a fault.
/usr/bin/agent stop || /usr/bin/agent stop --state /var/lib/mvdp/agent
