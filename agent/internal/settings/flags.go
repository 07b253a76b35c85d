package settings

import (
	"github.com/spf13/cobra"

	"mvdp/internal/config"
	"mvdp/internal/suggest"
	"mvdp/internal/systemd"
)

const setFlag = "set"

// flags are the settings that have a flag of their own. Any other takes --set.
// A word in backquotes names the value in the help.
var flags = []struct{ name, key, usage string }{
	{"state", "state", "the agent's `folder` (default /var/lib/mvdp/agent for root, else ~/.local/state/mvdp/agent)"},
	{"listen", "listen", "`address` of the API (default 127.0.0.1:7400); off loopback it needs the three TLS files"},
	{"platform", "platform", "`name` of what NFs run on: embedded (default) or onvm"},
	{"data-address", "embedded.data_address", "`ip:port` on which the embedded platform receives packets"},
	{"reserved-cpus", "reserved_cpus", "`list` of CPUs that no NF gets, such as 0-3"},
	{"emulate-cpus", "emulate.cpus", "report this `number` of CPUs, folded onto the host's"},
	{"emulate-memory", "emulate.memory", "report this `size` of memory"},
	{"tls-ca", "tls.ca", "`file` of the authority's certificate"},
	{"tls-cert", "tls.cert", "`file` of the agent's certificate"},
	{"tls-key", "tls.key", "`file` of the agent's key"},
	{"sample-interval", "sample_interval", "`time` between readings (default 1s)"},
	{"hang-after", "hang_after", "`time` without progress after which a process is replaced (default 10s)"},
	{"log-level", "log_level", "least `level` logged: debug, info (default), warn or error"},
	{"log-format", "log_format", "`format` of the agent's log: auto (default), text, json or journal"},
	{"ephemeral", "ephemeral", "stop the NFs too when the agent is told to exit"},
}

// AddFolderFlags adds the flags that say which agent is meant.
func AddFolderFlags(command *cobra.Command) {
	config.FileFlag(command, SystemFile)
	command.Flags().String(flags[0].name, "", flags[0].usage)
	_ = command.MarkFlagDirname(flags[0].name) // this fails only for a flag that is missing
}

// AddFlags adds every flag that Load reads.
func AddFlags(command *cobra.Command) {
	AddFolderFlags(command)
	for _, flag := range flags[1:] {
		if flag.name == "ephemeral" {
			command.Flags().Bool(flag.name, false, flag.usage)
		} else {
			command.Flags().String(flag.name, "", flag.usage)
		}
	}
	command.Flags().StringArray(setFlag, nil, "any setting as `key=value`, such as nf_log_limit=8MiB; may be repeated")

	assignments := keys()
	for n := range assignments {
		assignments[n] += "="
	}
	complete := func(flag string, directive cobra.ShellCompDirective, words ...string) {
		_ = command.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, directive|cobra.ShellCompDirectiveNoFileComp))
	}
	complete("platform", 0, platforms()...)
	complete("log-level", 0, "debug", "info", "warn", "error")
	complete("log-format", 0, suggest.Words(systemd.LogFormats)...)
	complete(setFlag, cobra.ShellCompDirectiveNoSpace, assignments...)
}
