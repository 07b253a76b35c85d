#!/usr/bin/env bash
# Runs Pktgen-DPDK with a script of mvdp's, and keeps its output for `testbed pktgen read`.
set -euo pipefail

usage() {
  cat <<USAGE
usage: $0 [-f SCRIPT] [-s PCAP] [-p PORT] [-l CPUS] [-o LOG] [EAL_ARG...]

  -f SCRIPT  the Lua script (default: table2.lua beside this one)
  -s PCAP    the packets, for a script that says that it needs them
  -p PORT    the DPDK port that the script uses (default 0)
  -l CPUS    three CPUs, for the display, receiving and sending (default 0,1,2).
             In a lab they may repeat, as in 0,0,1
  -o LOG     where the output goes (default pktgen.log)

PKTGEN names the program, if it is not "pktgen" on the PATH. Put -- before EAL arguments.
USAGE
}

fail() {
  echo "${0##*/}: $1" >&2
  exit "${2:-1}"
}

script="$(dirname "$(readlink -f "$0")")/table2.lua" pcap="" port=0 cpus=0,1,2 log=pktgen.log
while getopts f:s:p:l:o:h option; do
  case $option in
    f) script=$OPTARG ;;
    s) pcap=$OPTARG ;;
    p) port=$OPTARG ;;
    l) cpus=$OPTARG ;;
    o) log=$OPTARG ;;
    h) usage && exit ;;
    *) usage >&2 && exit 2 ;;
  esac
done
shift $((OPTIND - 1))

program=$(command -v "${PKTGEN:-pktgen}") || fail "there is no ${PKTGEN:-pktgen}: set PKTGEN to Pktgen's program" 2
[[ $port =~ ^[0-9]+$ ]] || fail "-p takes a port number, not '$port'" 2
[[ $cpus =~ ^([0-9]+),([0-9]+),([0-9]+)$ ]] || fail "-l takes three CPUs, such as 0,1,2" 2
lcores="0@${BASH_REMATCH[1]},1@${BASH_REMATCH[2]},2@${BASH_REMATCH[3]}"
own=(-P -m "[1:2].$port" -f "$script")
[[ -r $script && $script == *.lua ]] || fail "$script is not a readable file ending in .lua, by which Pktgen knows a script" 2
if [[ -n $pcap ]]; then
  [[ -r $pcap ]] || fail "$pcap cannot be read" 2
  own+=(-s "$port:$pcap")
fi

# It shares no memory with a manager on the same host, and leaves no hugepage files. EAL refuses --in-memory beside --no-huge.
private=--in-memory
[[ " $* " != *" --no-huge "* ]] || private=--no-shconf
"$program" --lcores "$lcores" -n 4 --file-prefix=pktgen "$private" "$@" -- "${own[@]}" 2>&1 | tee -- "$log"
if reason=$(grep -aom1 'mvdp-pktgen failed [[:print:]]*' -- "$log"); then
  fail "the script stopped: ${reason#mvdp-pktgen failed }"
fi
grep -aq 'mvdp-pktgen end' -- "$log" || fail "the script did not finish: see $log"
echo "Read the counters with: testbed pktgen read $(printf %q "$log")"
