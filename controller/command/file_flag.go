package command

import (
	"fmt"

	"github.com/spf13/cobra"

	"mvdp/controller/spec"
	"mvdp/internal/cli"
)

// fileFlag adds the required -f of a command that reads a deployment file.
func fileFlag(cmd *cobra.Command) *string {
	path := cmd.Flags().StringP("file", "f", "", "deployment `file` in YAML, JSON or TOML, or - for standard input")
	// These fail only for a flag that does not exist.
	_ = cmd.MarkFlagRequired("file")
	_ = cmd.MarkFlagFilename("file", "yaml", "yml", "json", "toml")
	return path
}

// loadDeployment reads a deployment file, and shows its notes on standard error.
func loadDeployment(cmd *cobra.Command, path string) (*spec.Deployment, error) {
	deployment, _, err := loadWithSource(cmd, path)
	return deployment, err
}

func loadWithSource(cmd *cobra.Command, path string) (*spec.Deployment, *spec.Source, error) {
	deployment, source, err := spec.LoadSource(path, cmd.InOrStdin())
	if err != nil {
		return nil, nil, err
	}
	for _, note := range deployment.Notes {
		fmt.Fprintln(cmd.ErrOrStderr(), "note:", cli.Printable(note))
	}
	return deployment, source, nil
}
