package cli

import "runtime/debug"

// version is set by the packaging script, with -ldflags "-X mvdp/internal/cli.version=...".
var version string

// Version returns the packaged version, or else the one that the Go toolchain took from git.
func Version() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
