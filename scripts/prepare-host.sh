#!/bin/sh
# The earlier name of 'agent prepare', which takes the same options: -n, -p PAGES, -m DIR, -d DRIVER and PCI addresses.
set -eu

# Installed, this file is in PREFIX/share/mvdp.
agent=$(dirname "$0")/../../bin/agent
[ -x "$agent" ] || agent=$(command -v agent) || {
  echo "${0##*/}: it needs mvdp's command 'agent': install the package, or run 'go install ./agent'" >&2
  exit 1
}
exec "$agent" prepare "$@"
