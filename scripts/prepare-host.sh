#!/usr/bin/env bash
# Prepares a server for OpenNetVM until its next boot. Running it again changes nothing.
set -euo pipefail

usage() {
  cat <<USAGE
usage: $0 [-n] [-p PAGES] [-m DIR] [-d DRIVER] [PCI_ADDRESS...]

Reserves 2 MB hugepages, mounts them, turns address-space randomization off, as
DPDK's processes need in order to share memory, and hands the named NICs to DPDK.

  -n         only print what would be done
  -p PAGES   the least number of hugepages on each NUMA node (default 512)
  -m DIR     where to mount them, unless they are mounted already (default /dev/hugepages)
  -d DRIVER  the driver for the NICs (default vfio-pci)
USAGE
}

fail() {
  echo "${0##*/}: $1" >&2
  exit "${2:-1}"
}

# Tests point this at a copy of /proc and /sys.
root=${MVDP_HOST_ROOT:-}

act() {
  echo "$*"
  $dry_run || "$@"
}

set_value() {
  echo "echo $1 > ${2#"$root"}"
  $dry_run || echo "$1" >"$2"
}

reserve_pages() {
  local pool pools=("$root"/sys/devices/system/node/node*/hugepages/hugepages-2048kB/nr_hugepages)
  [[ -e ${pools[0]} ]] || pools=("$root/sys/kernel/mm/hugepages/hugepages-2048kB/nr_hugepages")
  for pool in "${pools[@]}"; do
    (($(<"$pool") < pages)) || continue
    set_value "$pages" "$pool"
    $dry_run || (($(<"$pool") >= pages)) || fail "the kernel found only $(<"$pool") of $pages hugepages: reserve them at boot instead"
  done
}

mount_pages() {
  grep -q ' hugetlbfs .*pagesize=2M' "$root/proc/mounts" && return
  act mkdir -p "$mount_dir"
  act mount -t hugetlbfs -o pagesize=2M hugetlbfs "$mount_dir"
}

fix_addresses() {
  local setting=$root/proc/sys/kernel/randomize_va_space
  [[ $(<"$setting") == 0 ]] || set_value 0 "$setting"
}

# Taking the NIC that the operator is logged in by would lock them out.
check_nic() {
  local device=$root/sys/bus/pci/devices/$1 interface
  [[ -e $device/class && $(<"$device/class") == 0x02* ]] || fail "$1 is not a NIC's PCI address, such as 0000:04:00.0" 2
  for interface in "$device"/net/* "$device"/virtio*/net/*; do
    if [[ -e $interface/flags ]] && (($(<"$interface/flags") & 1)); then
      fail "$1 is up as ${interface##*/}: if nothing needs it, run 'ip link set ${interface##*/} down' first"
    fi
  done
}

bind_nic() {
  local device=$root/sys/bus/pci/devices/$1
  [[ $(readlink "$device/driver") != */"$driver" ]] || return 0
  [[ -e $root/sys/bus/pci/drivers/$driver ]] || act modprobe "$driver"
  set_value "$driver" "$device/driver_override"
  [[ ! -e $device/driver ]] || set_value "$1" "$device/driver/unbind"
  set_value "$1" "$root/sys/bus/pci/drivers_probe"
  $dry_run || [[ $(readlink "$device/driver") == */"$driver" ]] || fail "$driver did not take $1: vfio-pci needs the IOMMU on"
}

dry_run=false pages=512 mount_dir=/dev/hugepages driver=vfio-pci
while getopts np:m:d:h option; do
  case $option in
    n) dry_run=true ;;
    p) pages=$OPTARG ;;
    m) mount_dir=$OPTARG ;;
    d) driver=$OPTARG ;;
    h) usage && exit ;;
    *) usage >&2 && exit 2 ;;
  esac
done
shift $((OPTIND - 1))

[[ $pages =~ ^[1-9][0-9]{0,8}$ ]] || fail "-p takes a number of pages, not '$pages'" 2
$dry_run || ((EUID == 0)) || fail "it needs root, except with -n"
for nic; do check_nic "$nic"; done

reserve_pages
mount_pages
fix_addresses
for nic; do bind_nic "$nic"; done
