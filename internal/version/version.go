// Package version says which build of SendKernel this is.
package version

import (
	"cmp"
	"fmt"
	"runtime/debug"

	"github.com/sendkernel/sendkernel/kernel"
)

// Release is the version of the programs, and names their archives.
const Release = "1.0.0"

// commit is set by the Makefile. Any other build has what the go command recorded, if anything.
var commit string

// A Build is what --version shows.
type Build struct {
	Release string `json:"version"`
	// Commit ends in "-dirty" if the source had changes beyond it.
	Commit string `json:"commit"`
	// Semantics is the latest version of the kernel that the build can run.
	Semantics uint64 `json:"semantics"`
}

// Current describes the running program.
func Current() Build {
	var recorded string
	if info, ok := debug.ReadBuildInfo(); ok {
		recorded = commitIn(info.Settings)
	}
	return Build{Release, cmp.Or(commit, recorded, "unknown"), kernel.Version}
}

func commitIn(settings []debug.BuildSetting) string {
	var revision, suffix string
	for _, s := range settings {
		switch {
		case s.Key == "vcs.revision":
			revision = fmt.Sprintf("%.12s", s.Value)
		case s.Key == "vcs.modified" && s.Value == "true" && revision != "":
			suffix = "-dirty"
		}
	}
	return revision + suffix
}

func (b Build) String() string {
	return fmt.Sprintf("%s (commit %s, semantics %d)", b.Release, b.Commit, b.Semantics)
}
