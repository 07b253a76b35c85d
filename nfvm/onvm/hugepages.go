package onvm

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/gofrs/flock"

	"mvdp/internal/hugetlbfs"
)

// nodeFolder and a number make the folder of a NUMA node.
const nodeFolder = "sys/devices/system/node/node"

// pageFileName is how DPDK names the file behind a hugepage: its prefix, "map_" and a number.
var pageFileName = regexp.MustCompile(`^(.*)map_[0-9]+$`)

// hugeMount is a mounted hugetlbfs.
type hugeMount struct {
	dir     string
	pageKiB int
}

// pageFile is one of DPDK's files in such a mount.
type pageFile struct {
	path   string
	prefix string
	bytes  int64
}

// hugeMounts returns every hugetlbfs of the host.
func hugeMounts(root string) []hugeMount {
	var mounts []hugeMount
	for _, mount := range hugetlbfs.Mounts(root) {
		mounts = append(mounts, hugeMount{mount.Dir, mount.PageKiB})
	}
	return mounts
}

func (p *platform) isMount(dir string) bool {
	return slices.ContainsFunc(hugetlbfs.Mounts(p.root), func(mount hugetlbfs.Mount) bool { return mount.Dir == dir })
}

// usableMounts returns the folders that DPDK may keep the manager's pages in.
func (p *platform) usableMounts() []hugeMount {
	dir := p.settings.HugepageDir
	if dir == "" {
		return hugeMounts(p.root)
	}
	for _, mount := range hugetlbfs.Mounts(p.root) {
		if mount.Holds(dir) {
			return []hugeMount{{dir, mount.PageKiB}}
		}
	}
	return nil
}

// memoryNode returns the NUMA node of the manager's main thread, where it makes its pools and every NF's queues.
func (p *platform) memoryNode() (node int, several bool) {
	nodes, _ := filepath.Glob(filepath.Join(p.root, nodeFolder+"[0-9]*")) // the pattern is valid
	for _, folder := range nodes {
		if _, err := os.Lstat(filepath.Join(folder, "cpu"+strconv.Itoa(p.cores.manager[0]))); err == nil {
			node, _ = strconv.Atoi(strings.TrimPrefix(filepath.Base(folder), "node"))
			return node, len(nodes) > 1
		}
	}
	return 0, false
}

// memoryArgs returns the EAL arguments by which the manager takes all its hugepages at its start.
// Growing the heap later needs a reply from every NF, so a frozen NF would bring the manager down.
func (p *platform) memoryArgs() []string {
	mebibytes := strconv.Itoa(p.settings.HugepageMiB)
	switch node, several := p.memoryNode(); {
	case slices.ContainsFunc(p.settings.EALArgs, func(arg string) bool { return optionName(arg) == "--socket-mem" }):
		return nil
	case several:
		return []string{"--socket-mem", strings.Repeat("0,", node) + mebibytes}
	}
	return []string{"-m", mebibytes}
}

// freeBytes returns how much the manager could take through a mount.
func (p *platform) freeBytes(m hugeMount) int64 {
	count := func(folder, name string) int64 {
		pages, _ := strconv.ParseInt(readText(p.root, folder, fmt.Sprintf("hugepages/hugepages-%dkB", m.pageKiB), name), 10, 64)
		return pages
	}
	free := count("sys/kernel/mm", "free_hugepages") - count("sys/kernel/mm", "resv_hugepages")
	if node, several := p.memoryNode(); several {
		free = min(free, count(nodeFolder+strconv.Itoa(node), "free_hugepages"))
	}
	return free * int64(m.pageKiB) << 10
}

// staleFiles returns DPDK's files that no process uses: a DPDK process keeps a lock on the pages that it has mapped.
func (m hugeMount) staleFiles(root string) []pageFile {
	dir := filepath.Join(root, m.dir)
	entries, _ := os.ReadDir(dir) // a mount that cannot be read holds nothing that can be named or removed
	var stale []pageFile
	for _, entry := range entries {
		path, name := filepath.Join(dir, entry.Name()), pageFileName.FindStringSubmatch(entry.Name())
		if info, err := entry.Info(); err == nil && name != nil && info.Mode().IsRegular() && !mayBeInUse(path) {
			stale = append(stale, pageFile{path, name[1], info.Size()})
		}
	}
	return stale
}

func mayBeInUse(path string) bool {
	lock := flock.New(path, flock.SetFlag(os.O_RDONLY))
	defer lock.Close()
	free, err := lock.TryLock()
	return err != nil || !free
}

// lacksHugepages reports whether every pool of the host is known to be empty.
func (p *platform) lacksHugepages() bool {
	pools, _ := filepath.Glob(filepath.Join(p.root, "sys/kernel/mm/hugepages/*/nr_hugepages")) // the pattern is valid
	return len(pools) > 0 && !slices.ContainsFunc(pools, func(pool string) bool { return readText(pool) != "0" })
}
