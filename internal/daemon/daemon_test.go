package daemon

import (
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/version"
)

// These tests start no node. Those under test/ do.

func TestVersion(t *testing.T) {
	var out strings.Builder
	if code := Run([]string{"--version"}, &out, &out); code != 0 || out.String() != "send-node "+version.Current().String()+"\n" {
		t.Errorf("exit %d: %s", code, &out)
	}
}

func TestVersionAndHelpAreNotVariables(t *testing.T) {
	t.Setenv("SEND_VERSION", "1.0.0")
	t.Setenv("SEND_HELP", "me")
	t.Setenv("SEND_DISK_RESERVE", "10")
	var out strings.Builder
	if code := Run(nil, &out, &out); code != exitUsage || !strings.Contains(out.String(), `--disk-reserve "10"`) {
		t.Errorf("exit %d: %s", code, &out)
	}
}
