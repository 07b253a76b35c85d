package prepare

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"mvdp/internal/hugetlbfs"
)

const (
	pageKiB  = 2048
	poolFile = "hugepages/hugepages-2048kB/nr_hugepages"
)

// pool is the 2 MB hugepages of a NUMA node, or of a host without nodes.
type pool struct{ name, count, meminfo string }

func (h Host) pools() []pool {
	var pools []pool
	for _, node := range h.glob("sys/devices/system/node/node[0-9]*") {
		if count := filepath.Join(node, poolFile); exists(count) {
			pools = append(pools, pool{filepath.Base(node), count, filepath.Join(node, "meminfo")})
		}
	}
	if count := h.path("sys/kernel/mm", poolFile); len(pools) == 0 && exists(count) {
		pools = append(pools, pool{"the host", count, h.path("proc/meminfo")})
	}
	return pools
}

func (p pool) pages() int {
	pages, _ := strconv.Atoi(readText(p.count)) // the kernel writes a number
	return pages
}

func (p pool) memoryKiB() (kib int, known bool) {
	_, rest, _ := strings.Cut(readText(p.meminfo), "MemTotal:")
	_, err := fmt.Sscan(rest, &kib)
	return kib, err == nil
}

func (h Host) reservePages(pages int) (steps []Step, err error) {
	pools := h.pools()
	if len(pools) == 0 {
		return nil, errors.New("this kernel has no 2 MB hugepages")
	}
	for _, p := range pools {
		switch memory, known := p.memoryKiB(); {
		case p.pages() >= pages, known && memory == 0: // some nodes have only CPUs
		case known && pages*pageKiB >= memory:
			err = errors.Join(err, fmt.Errorf("%s has %d MiB of memory, too little for %d hugepages of 2 MB: lower prepare.pages", p.name, memory>>10, pages))
		default:
			steps = append(steps, h.replace(p.count, strconv.Itoa(p.pages()), strconv.Itoa(pages)).verified(func() error {
				if found := p.pages(); found < pages {
					return fmt.Errorf("the kernel found only %d of %d hugepages on %s: lower prepare.pages, or add hugepages=%d to its command line",
						found, pages, p.name, pages*len(pools))
				}
				return nil
			}))
		}
	}
	return steps, err
}

func (h Host) mountPages(want Want) []Step {
	mounted := func() bool {
		return slices.ContainsFunc(hugetlbfs.Mounts(h.Root), func(m hugetlbfs.Mount) bool {
			if want.MountHere {
				return m.Holds(want.Mount)
			}
			return m.PageKiB == pageKiB
		})
	}
	if mounted() {
		return nil
	}
	folder := h.run("mkdir", "-p", want.Mount)
	if !exists(h.path(want.Mount)) {
		folder.undo = func() error {
			if !exists(h.path(want.Mount)) {
				return nil
			}
			return h.Kernel.Run("rmdir", want.Mount)
		}
	}
	mount := h.run("mount", "-t", "hugetlbfs", "-o", "pagesize=2M", "hugetlbfs", want.Mount)
	mount.undo = func() error {
		if !mounted() {
			return nil
		}
		return h.Kernel.Run("umount", want.Mount)
	}
	return []Step{folder, mount}
}

// fixAddresses turns address-space randomization off, since each NF must map the manager's memory where the manager has it.
func (h Host) fixAddresses() []Step {
	setting := h.path("proc/sys/kernel/randomize_va_space")
	if now := readText(setting); now != "0" {
		return []Step{h.replace(setting, now, "0")}
	}
	return nil
}
