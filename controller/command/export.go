package command

import (
	"fmt"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/mip"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
	"mvdp/internal/cli"
)

// largeModel is the number of variables past which export warns of its output's size.
const largeModel = 5_000_000

func newExportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export {-f FILE | MATRIX}",
		Short: "Write the placement problem as an LP or MPS model",
		Long: `Export writes the model of a deployment file or a matrix to standard output, for any
integer programming solver. The variable xJ_I is 1 where VNF J is on server I, both
counted from 0 in the file's order. Comments at the top give the names.

MPS is the free format, and always minimises: with --maximize the profits are negated.`,
		Example: `  controller export -f deployment.yaml > model.lp && glpsol --lp model.lp
  controller export matrix.txt --format mps > model.mps && cbc model.mps solve`,
		Args: cobra.MaximumNArgs(1),
	}
	var model mip.Model
	format := "lp"
	file := cmd.Flags().StringP("file", "f", "", "deployment `file` in YAML, JSON or TOML, or - for standard input")
	input := addMatrixFlags(cmd)
	cli.ChoiceFlag(cmd, &format, "format", "", "model format", "lp", "mps")
	cmd.Flags().BoolVar(&model.Relax, "relax", false, "write the linear relaxation, in which a VNF may be split")
	addReserveFlag(cmd, &model.Reserve)
	cmd.MarkFlagsMutuallyExclusive("file", "instance")
	cmd.MarkFlagsMutuallyExclusive("file", "maximize")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if err := (placement.Options{Reserve: model.Reserve}).Validate(); err != nil {
			return cli.WithStatus(cli.ExitBadInput, err)
		}
		switch {
		case (*file == "") == (len(args) == 0):
			err = cli.BadInputf("give either a deployment file, with -f, or a matrix file")
		case *file != "":
			err = modelDeployment(cmd, *file, &model)
		default:
			model.Maximize = input.maximize
			model.Problem, err = input.load(cmd, args[0])
		}
		if err != nil {
			return err
		}
		return exportModel(cmd, &model, format)
	}
	return cmd
}

func modelDeployment(cmd *cobra.Command, path string, model *mip.Model) error {
	deployment, err := loadDeployment(cmd, path)
	if err != nil {
		return err
	}
	model.Problem = spec.NewModel(deployment).Problem()
	for _, server := range deployment.Servers {
		model.Servers = append(model.Servers, server.Name)
	}
	for _, flow := range deployment.Flows {
		model.Flows = append(model.Flows, flow.Name)
	}
	return nil
}

func exportModel(cmd *cobra.Command, model *mip.Model, format string) error {
	p := model.Problem
	if len(p.VNFs) == 0 {
		return cli.BadInputf("there is no VNF to place, and so no model")
	}
	if vnf := model.Homeless(); vnf >= 0 {
		return cli.WithStatus(cli.ExitNoFit, fmt.Errorf("no placement fits: no server can take %s", model.Describe(vnf)))
	}
	if pairs := len(p.VNFs) * len(p.Servers); pairs > largeModel {
		fmt.Fprintf(cmd.ErrOrStderr(), "note: the model has up to %d variables, and takes about a hundred bytes for each\n", pairs)
	}
	if format == "mps" {
		return model.WriteMPS(cmd.Context(), cmd.OutOrStdout())
	}
	return model.WriteLP(cmd.Context(), cmd.OutOrStdout())
}
