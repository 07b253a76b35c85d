package host

import (
	"cmp"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"

	"mvdp/agent/api"
)

const cpuFolder = "sys/devices/system/cpu/"

// cpus insists only on the online list. Containers and small kernels leave out much of the rest.
func (m Machine) cpus() ([]api.CPU, error) {
	online, err := readCPUList(m.Root, cpuFolder+"online")
	if err != nil {
		return nil, err
	}
	allowed, err := m.Allowed()
	if err != nil {
		return nil, err
	}
	isolated, _ := readCPUList(m.Root, cpuFolder+"isolated")
	nodes := m.nodesByCPU()
	cpus := make([]api.CPU, len(online))
	for n, id := range online {
		topology := fmt.Sprintf("%scpu%d/topology/", cpuFolder, id)
		siblings, _ := readCPUList(m.Root, topology+"thread_siblings_list")
		cpus[n] = api.CPU{
			ID:       id,
			Core:     slices.Min(append(siblings, id)),
			Socket:   max(0, readNumber(m.Root, topology+"physical_package_id", 0)),
			Node:     nodes[id],
			Allowed:  slices.Contains(allowed, id),
			Isolated: slices.Contains(isolated, id),
		}
	}
	return cpus, nil
}

func (m Machine) nodesByCPU() map[int]int {
	nodes := map[int]int{}
	folders, _ := fs.Glob(m.Root, "sys/devices/system/node/node[0-9]*")
	for _, folder := range folders {
		node, _ := strconv.Atoi(strings.TrimPrefix(path.Base(folder), "node"))
		cpus, _ := readCPUList(m.Root, folder+"/cpulist")
		for _, cpu := range cpus {
			nodes[cpu] = node
		}
	}
	return nodes
}

func (m Machine) memory() uint64 {
	return kilobytes(readField(m.Root, "proc/meminfo", "MemTotal", ":"))
}

func (m Machine) hugepages() []api.Hugepages {
	var pools []api.Hugepages
	folders, _ := fs.Glob(m.Root, "sys/kernel/mm/hugepages/hugepages-*kB")
	for _, folder := range folders {
		pools = append(pools, api.Hugepages{
			PageBytes: kilobytes(strings.TrimPrefix(path.Base(folder), "hugepages-")),
			Total:     uint64(readNumber(m.Root, folder+"/nr_hugepages", 0)),
			Free:      uint64(readNumber(m.Root, folder+"/free_hugepages", 0)),
		})
	}
	slices.SortFunc(pools, func(a, b api.Hugepages) int { return cmp.Compare(a.PageBytes, b.PageBytes) })
	return pools
}

// kilobytes returns the bytes in text such as "2048 kB".
func kilobytes(text string) uint64 {
	count, _ := strconv.ParseUint(strings.TrimSpace(strings.TrimSuffix(text, "kB")), 10, 64)
	return count << 10
}

func readCPUList(root fs.FS, name string) ([]int, error) {
	text, err := fs.ReadFile(root, name)
	if err != nil {
		return nil, err
	}
	return api.ParseCoreList(string(text))
}

// readText returns nothing for a file that cannot be read.
func readText(root fs.FS, name string) string {
	text, _ := fs.ReadFile(root, name)
	return strings.TrimSpace(string(text))
}

func readNumber(root fs.FS, name string, fallback int) int {
	if number, err := strconv.Atoi(readText(root, name)); err == nil {
		return number
	}
	return fallback
}

// readField returns the value on the first line that has a key.
func readField(root fs.FS, name, key, separator string) string {
	for line := range strings.Lines(readText(root, name)) {
		if found, value, _ := strings.Cut(line, separator); strings.TrimSpace(found) == key {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
