// Package configs holds the default files that the commands carry with them.
package configs

import _ "embed" // for go:embed

// Testbed is the deployment file of the paper's testbed.
//
//go:embed testbed.yaml
var Testbed []byte

// Schema is the JSON Schema of a deployment file.
//
//go:embed deployment.schema.json
var Schema []byte
