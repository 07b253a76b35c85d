package command

import (
	"archive/tar"
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"mvdp/internal/cli"
	"mvdp/internal/mtls"
)

func newPKIExportCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "export ROLE NAME",
		Short: "Write a holder's key and certificates as a tar archive",
		Long: `Write a holder's key and certificates to standard output as a tar archive, with the list of
revoked keys. It works the same with and without sudo, wherever the CA's folder is.`,
		Example: "  controller pki export operator night-shift | tar -x --one-top-level=night-shift",
		Args:    cobra.ExactArgs(2),
	}
	at := folderFlags(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		authority, err := at.authority()
		if err != nil {
			return err
		}
		chosen, err := chooseCertificates(authority, args)
		if err != nil {
			return err
		}
		holder, out := chosen[0], command.OutOrStdout()
		switch {
		case holder.IsRevoked():
			return cli.BadInputf("the certificate of %s is revoked", holder.Identity)
		case cli.IsTerminal(out):
			return cli.BadInputf("the archive holds a private key: send it to a file or to tar")
		}
		files := holder.Files()
		archive, err := archiveOf(files.CA, files.Cert, files.Key, filepath.Join(authority.Dir(), mtls.RevocationsFile))
		if err != nil {
			return err
		}
		// The shell makes a file that others can read.
		if file, is := out.(*os.File); is {
			if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
				_ = file.Chmod(0o600) // some file systems have no modes
			}
		}
		_, err = out.Write(archive)
		return err
	}
	return command
}

// archiveOf leaves out what is missing, as the key is of a server that has joined.
func archiveOf(paths ...string) ([]byte, error) {
	var archive bytes.Buffer
	writer := tar.NewWriter(&archive)
	for _, path := range paths {
		content, err := os.ReadFile(path)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err == nil {
			// An old time keeps tar quiet on a host whose clock runs behind.
			err = writer.WriteHeader(&tar.Header{Name: filepath.Base(path), Mode: 0o600, Size: int64(len(content)), ModTime: time.Now().Add(-time.Hour)})
		}
		if err == nil {
			_, err = writer.Write(content)
		}
		if err != nil {
			return nil, err
		}
	}
	err := writer.Close()
	return archive.Bytes(), err
}
