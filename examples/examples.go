// Package examples holds the example objects, for the demo and the benchmarks to compile.
package examples

import "embed"

// Files has a directory of Starlark source for each example, such as bank/bank.star.
//
//go:embed */*.star
var Files embed.FS
