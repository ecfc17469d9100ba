package version

import (
	"runtime/debug"
	"testing"
)

func TestTheCommitOfAPlainBuild(t *testing.T) {
	revision := debug.BuildSetting{Key: "vcs.revision", Value: "0123456789abcdef0123456789abcdef01234567"}
	for want, settings := range map[string][]debug.BuildSetting{
		"0123456789ab":       {revision, {Key: "vcs.modified", Value: "false"}},
		"0123456789ab-dirty": {revision, {Key: "vcs.modified", Value: "true"}},
		"":                   {{Key: "vcs.modified", Value: "true"}},
	} {
		if got := commitIn(settings); got != want {
			t.Errorf("%v gave %q, want %q", settings, got, want)
		}
	}
}
