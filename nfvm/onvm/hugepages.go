package onvm

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/gofrs/flock"
)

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
	unescape := strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)
	var mounts []hugeMount
	for line := range strings.Lines(readText(root, "proc/mounts")) {
		if fields := strings.Fields(line); len(fields) >= 4 && fields[2] == "hugetlbfs" {
			mounts = append(mounts, hugeMount{unescape.Replace(fields[1]), pageKiB(fields[3])})
		}
	}
	return mounts
}

// pageKiB reads a mount's options, in which the kernel always writes the page size in K or M.
func pageKiB(options string) int {
	for option := range strings.SplitSeq(options, ",") {
		if size, found := strings.CutPrefix(option, "pagesize="); found {
			number, _ := strconv.Atoi(strings.TrimRight(size, "KM"))
			if strings.HasSuffix(size, "M") {
				return number << 10
			}
			return number
		}
	}
	return 2 << 10
}

// usableMounts returns the folders that DPDK may keep the manager's pages in.
func (p *platform) usableMounts() []hugeMount {
	mounts := hugeMounts(p.root)
	dir := p.settings.HugepageDir
	if dir == "" {
		return mounts
	}
	for _, mount := range mounts {
		if strings.HasPrefix(dir+"/", mount.dir+"/") {
			return []hugeMount{{dir, mount.pageKiB}}
		}
	}
	return nil
}

func (m hugeMount) freeBytes(root string) int64 {
	pool := filepath.Join(root, "sys/kernel/mm/hugepages", "hugepages-"+strconv.Itoa(m.pageKiB)+"kB")
	free, _ := strconv.ParseInt(readText(pool, "free_hugepages"), 10, 64)
	reserved, _ := strconv.ParseInt(readText(pool, "resv_hugepages"), 10, 64)
	return (free - reserved) * int64(m.pageKiB) << 10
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
