package testcluster

import (
	"strings"
	"testing"
)

func TestAPatchThatNoLongerAppliesIsRefused(t *testing.T) {
	for want, patch := range map[string]Patch{
		"occurs 0 times": {File: "cmd/node/main.go", Old: "func gone()"},
		"times, not":     {File: "cmd/node/main.go", Old: "main"},
		"no such file":   {File: "cmd/node/gone.go", Old: "main"},
		"already exists": {File: "cmd/node/main.go", New: "package main"},
	} {
		if _, err := writeOverlay(t.TempDir(), []Patch{patch}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gave %v, want %q", patch, err, want)
		}
	}
}
