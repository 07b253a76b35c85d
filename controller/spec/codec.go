package spec

import (
	"bytes"

	"github.com/spf13/viper"

	"mvdp/internal/document"
)

// viperCopyLimit is the largest file that goes through viper. It copies what it
// reads into a buffer that doubles, which near the limit for a file takes 768 MiB.
const viperCopyLimit = 32 << 20

// codec is the decoder with which viper reads a deployment file. The built-in
// ones would lose every value's place, take 007 for a number, and pass over repeated keys.
type codec struct {
	name string
	root document.Node
	err  error
}

func (c *codec) Decoder(string) (viper.Decoder, error) { return c, nil }

func (c *codec) Decode(data []byte, _ map[string]any) error {
	c.root, c.err = document.Decode(c.name, data)
	return nil
}

func decode(name string, data []byte) (document.Node, error) {
	if len(data) > viperCopyLimit {
		return document.Decode(name, data)
	}
	decoder := &codec{name: name}
	file := viper.NewWithOptions(viper.WithDecoderRegistry(decoder))
	file.SetConfigType("yaml") // any type that viper knows: the codec tells the formats apart
	if err := file.ReadConfig(bytes.NewReader(data)); err != nil {
		return document.Node{}, err
	}
	return decoder.root, decoder.err
}
