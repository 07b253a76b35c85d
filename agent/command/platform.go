package command

import (
	"fmt"
	"strings"

	"mvdp/agent/internal/settings"
	"mvdp/nfvm"
)

// RegisterPlatform lets the setting "platform" name a platform of another module. Call it before Run.
// Like embedded.New, open must start nothing and leave running processes undisturbed, since
// 'agent check' and 'agent stop' call it too. It panics if the name is taken or not in lower case.
func RegisterPlatform(name string, open func(nfvm.Host) (nfvm.Platform, error)) {
	if name == settings.Embedded || name == settings.ONVM || settings.External[name] != nil || name != strings.ToLower(name) {
		panic(fmt.Sprintf("the platform name %q is taken, or not in lower case", name))
	}
	settings.External[name] = open
}
