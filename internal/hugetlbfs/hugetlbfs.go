// Package hugetlbfs lists the file systems through which processes get hugepages.
package hugetlbfs

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// Mount is a mounted hugetlbfs.
type Mount struct {
	Dir     string
	PageKiB int
}

// Holds reports whether a folder is the mount or lies in it.
func (m Mount) Holds(dir string) bool { return strings.HasPrefix(dir+"/", m.Dir+"/") }

// Mounts returns every hugetlbfs of the host whose /proc is under root.
func Mounts(root string) []Mount {
	unescape := strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)
	table, _ := os.ReadFile(filepath.Join(root, "proc/mounts")) // without it no mount can be used
	var mounts []Mount
	for line := range strings.Lines(string(table)) {
		if fields := strings.Fields(line); len(fields) >= 4 && fields[2] == "hugetlbfs" {
			mounts = append(mounts, Mount{unescape.Replace(fields[1]), pageKiB(fields[3])})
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
