package command

import (
	"os"
	"os/user"
	"strconv"

	"mvdp/controller/internal/service"
)

// localCaller is whoever runs this command. It is trusted, since it can read the state itself.
func localCaller() service.Caller {
	name := "uid " + strconv.Itoa(os.Getuid())
	if account, err := user.Current(); err == nil {
		name = account.Username
	}
	if invoker := os.Getenv("SUDO_USER"); invoker != "" && invoker != name {
		name = invoker + " (sudo)"
	}
	return service.Caller{Author: service.Author{User: name}, Trusted: true}
}
