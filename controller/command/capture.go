package command

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
	"mvdp/internal/pcap"
	"mvdp/nfvm/steering"
)

func newCaptureCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "capture FLOW/POSITION -w FILE",
		Short: "Write the packets at one hop of a flow as pcap",
		Long: `It copies the packets that are handed to the VNFs at a position, or with FLOW/exit
those that leave the chain. It ends at its count, at its duration, or with Ctrl-C.`,
		Example: `  controller capture web/0 -w web.pcap
  controller capture web/exit -n 10 -w - | tcpdump -nr -`,
		Args: cobra.ExactArgs(1),
	}
	at, flags := locationFlags(command), command.Flags()
	var request service.CaptureRequest
	path := flags.StringP("write", "w", "", "the `file` to write, or - for standard output")
	flags.IntVarP(&request.Count, "count", "n", 1000, fmt.Sprintf("end after this many packets, at most %d", steering.MaxCaptureCount))
	flags.DurationVar(&request.Duration, "duration", 10*time.Second, fmt.Sprintf("end after this time, at most %v", steering.MaxCaptureTime))
	flags.IntVarP(&request.SnapLength, "snap-length", "s", 0, "keep only this many `bytes` of each packet (default: all)")
	flags.BoolVar(&request.Reply, "reply", false, "take a symmetric flow's replies")
	from := flags.Int("from", 0, "the `replica` that the packets come from, where the step before has several")
	command.RunE = func(_ *cobra.Command, args []string) error {
		if flags.Changed("from") {
			request.From = from
		}
		switch err := parseHop(args[0], &request); {
		case err != nil:
			return err
		case *path == "":
			return cli.BadInputf("give the file to write with -w, or -w - for standard output")
		case *path == "-" && cli.IsTerminal(command.OutOrStdout()):
			return cli.BadInputf("pcap is not text: add '| tcpdump -nr -', or give -w a file")
		}
		controller, closeIt, err := at.open(command, toRead)
		if err != nil {
			return err
		}
		defer closeIt()
		w := &captureWriter{path: *path, out: command.OutOrStdout(), progress: command.ErrOrStderr(), request: request}
		if err = controller.Capture(command.Context(), request, w.write); w.started && command.Context().Err() != nil {
			err = nil // Ctrl-C is one of the ways to end it
		}
		return errors.Join(err, w.close())
	}
	return command
}

// parseHop reads FLOW/POSITION or FLOW/exit. A flow's own name may hold slashes.
func parseHop(text string, into *service.CaptureRequest) (err error) {
	slash := strings.LastIndex(text, "/")
	if into.Exit = text[slash+1:] == "exit"; !into.Exit {
		into.Position, err = strconv.Atoi(text[slash+1:])
	}
	if slash < 0 || err != nil {
		return cli.BadInputf("%q does not name a hop: write FLOW/POSITION, such as web/0, which covers all its replicas, or FLOW/exit", text)
	}
	into.Flow = text[:slash]
	return nil
}

// captureWriter writes each packet as it comes. It opens its file only once the capture has started, so a refusal leaves an old one whole.
type captureWriter struct {
	path          string
	out, progress io.Writer
	request       service.CaptureRequest

	file            *os.File
	started         bool
	packets, missed uint64
}

func (w *captureWriter) write(event service.CaptureEvent) (err error) {
	switch {
	case event.Started != nil:
		if w.path != "-" {
			if w.file, err = os.OpenFile(w.path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600); err != nil {
				return cli.WithStatus(cli.ExitBadInput, err)
			}
			w.out = w.file
		}
		w.started = true
		_, err = w.out.Write(pcap.Header())
		fmt.Fprintf(w.progress, "Capturing on %s, for up to %d packets or %v.\n", cli.Printable(strings.Join(event.Started, ", ")), w.request.Count, w.request.Duration)
	case event.Frame != nil:
		if _, err = w.out.Write(pcap.Record{Time: event.Frame.Time, Frame: event.Frame.Data, Length: event.Frame.Length}.Append(nil)); err == nil {
			w.packets++
		}
	case event.End != nil:
		w.missed = event.End.Missed
	}
	return err
}

func (w *captureWriter) close() error {
	if w.started {
		fmt.Fprintf(w.progress, "Packets captured: %d.\n", w.packets)
	}
	if w.missed > 0 {
		fmt.Fprintf(w.progress, "Packets that came too fast to be copied: %d. They were forwarded all the same.\n", w.missed)
	}
	if w.file == nil {
		return nil
	}
	return w.file.Close()
}
