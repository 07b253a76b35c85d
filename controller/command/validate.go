package command

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"mvdp/configs"
	"mvdp/controller/spec"
	"mvdp/internal/cli"
	"mvdp/internal/document"
)

// verdict is what validate prints as JSON.
type verdict struct {
	Valid     bool        `json:"valid"`
	Servers   int         `json:"servers"`
	Functions int         `json:"functions"`
	Flows     int         `json:"flows"`
	VNFs      int         `json:"vnfs"`
	Errors    []fileFault `json:"errors"`
	Warnings  []string    `json:"warnings,omitempty"`
}

type fileFault struct {
	Line    int    `json:"line"`
	Column  int    `json:"column"`
	Message string `json:"message"`
}

func newValidateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "validate -f FILE",
		Short: "List every error in a deployment file",
		Long: `Validate reads a deployment file and lists every error in it, each with its line.
It needs no agent and no state. Whether the deployment fits is for plan to say.`,
		Example: `  controller validate -f deployment.yaml
  controller validate -f - -o json < deployment.toml`,
	}
	file, format := fileFlag(cmd), cli.FormatFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		deployment, err := loadDeployment(cmd, *file)
		found := verdictOn(deployment, err)
		for _, warning := range found.Warnings {
			fmt.Fprintln(cmd.ErrOrStderr(), "warning:", cli.Printable(warning))
		}
		if *format == cli.JSON {
			return errors.Join(err, cli.WriteJSON(cmd.OutOrStdout(), found))
		}
		if err == nil {
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "Valid. Servers: %d, functions: %d, flows: %d, VNFs: %d.\n", found.Servers, found.Functions, found.Flows, found.VNFs)
		}
		return err
	}
	return cmd
}

func verdictOn(d *spec.Deployment, err error) verdict {
	found := verdict{Valid: err == nil, Errors: []fileFault{}}
	if faults, ok := errors.AsType[*document.Faults](err); ok {
		for _, fault := range faults.List {
			found.Errors = append(found.Errors, fileFault{fault.Line, fault.Column, fault.Message})
		}
	}
	if d != nil {
		found.Warnings = d.Warnings()
		found.Servers, found.Functions, found.Flows = len(d.Servers), len(d.Functions), len(d.Flows)
		for i := range d.Flows {
			found.VNFs += d.Flows[i].Size()
		}
	}
	return found
}

func newSchemaCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "schema",
		Short: "Print the deployment file's JSON Schema, for editors",
		Example: `  controller schema > deployment.schema.json
  # then begin a YAML file with this line:
  # yaml-language-server: $schema=deployment.schema.json`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := cmd.OutOrStdout().Write(configs.Schema)
			return err
		},
	}
}
