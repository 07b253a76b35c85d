// Package scaffold asks agents what their hosts have, and drafts a deployment file from it.
package scaffold

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"mvdp/agent/api"
	"mvdp/internal/cli"
	"mvdp/internal/mtls"
)

const (
	askedAtOnce   = 64
	answerTimeout = 15 * time.Second
)

// Host is a server as its agent describes it.
type Host struct {
	// Name is empty unless the user gave one.
	Name      string
	Agent     string
	Inventory api.Inventory
}

// Inventories gets the inventory of each [NAME=]HOST[:PORT], and names every agent that gave none.
func Inventories(ctx context.Context, arguments []string, config *tls.Config) ([]Host, error) {
	hosts, err := parse(arguments)
	if err != nil {
		return nil, cli.WithStatus(cli.ExitBadInput, err)
	}
	failures := make([]error, len(hosts))
	var asking errgroup.Group
	asking.SetLimit(askedAtOnce)
	for i := range hosts {
		asking.Go(func() error {
			ctx, cancel := context.WithTimeout(ctx, answerTimeout)
			defer cancel()
			client := api.NewClient(hosts[i].Agent, config)
			defer client.Close()
			hosts[i].Inventory, failures[i] = client.Inventory(ctx)
			return failures[i]
		})
	}
	if asking.Wait() == nil {
		return hosts, nil
	}
	if config == nil {
		failures = append(failures, errors.New("no TLS credentials were found, and an agent off loopback needs them: see 'controller pki'"))
	}
	return nil, fmt.Errorf("nothing was written, since not every agent answered:\n%w", errors.Join(failures...))
}

func parse(arguments []string) ([]Host, error) {
	var hosts []Host
	var faults []error
	agents, names := map[string]bool{}, map[string]bool{}
	for _, argument := range arguments {
		at := strings.LastIndex(argument, "=")
		name, address := argument[:max(at, 0)], argument[at+1:]
		host, port, err := net.SplitHostPort(address)
		if err != nil {
			host, port = strings.Trim(address, "[]"), strconv.Itoa(api.DefaultPort)
		}
		address = net.JoinHostPort(host, port)
		_, err = strconv.ParseUint(port, 10, 16)
		switch {
		case err != nil || mtls.CheckHosts([]string{host}) != nil:
			faults = append(faults, fmt.Errorf("%q is not an agent's HOST or HOST:PORT", argument))
		case agents[address]:
			faults = append(faults, fmt.Errorf("the agent %s is listed twice", address))
		case name != "" && names[name]:
			faults = append(faults, fmt.Errorf("the name %q is given twice", name))
		}
		agents[address], names[name] = true, true
		hosts = append(hosts, Host{Name: name, Agent: address})
	}
	return hosts, errors.Join(faults...)
}
