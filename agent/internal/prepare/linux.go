package prepare

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
)

// Linux is the running kernel.
type Linux struct{}

// Write ends the value with a newline, without which an empty one would not reach the kernel.
func (Linux) Write(path, value string) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = file.WriteString(value + "\n")
	return errors.Join(err, file.Close())
}

// Run waits for the program.
func (Linux) Run(program string, args ...string) error {
	if output, err := exec.Command(program, args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", program, err, strings.TrimSpace(string(output)))
	}
	return nil
}

// Addresses leaves out link-local ones, which every interface gets by being up.
func (Linux) Addresses(name string) ([]string, error) {
	link, err := net.InterfaceByName(name)
	if err != nil {
		return nil, err
	}
	all, err := link.Addrs()
	var addresses []string
	for _, address := range all {
		if network, is := address.(*net.IPNet); is && !network.IP.IsLinkLocalUnicast() {
			addresses = append(addresses, network.IP.String())
		}
	}
	return addresses, err
}
