package stage

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/operator"
)

// Audit runs `cluster-cli audit --replay`, which runs T from nothing and holds every replica's T, K
// and root against the outcome. It returns the verdict and the whole report.
func (s *Stage) Audit(ctx context.Context) (verdict, report string, err error) {
	ctx, cancel := context.WithTimeout(ctx, 3*Patience)
	defer cancel()
	command := exec.CommandContext(ctx, s.CLI, "audit", "--replay", "--json", "--scratch", s.Dir,
		"--timeout", Patience.String(), "--credentials", s.Credentials(), "--endpoints", strings.Join(s.cluster.Endpoints(), ","))
	var stderr bytes.Buffer
	command.Env, command.Stderr = localcluster.Environ(), &stderr
	output, failure := command.Output() // Any verdict but one has an exit code of its own.
	var parsed struct {
		Verdict  string
		Replicas []json.RawMessage
	}
	if err := json.Unmarshal(output, &parsed); err != nil {
		return "", "", fmt.Errorf("cluster-cli audit: %w: %s", errors.Join(failure, err), &stderr)
	}
	if len(parsed.Replicas) != len(s.Nodes) {
		return "", "", fmt.Errorf("the audit covered %d replicas of %d: %s", len(parsed.Replicas), len(s.Nodes), output)
	}
	return parsed.Verdict, string(bytes.TrimSpace(output)), nil
}

// CheckFiles has a node read all the files of its state now, as its scrub would in time.
func (s *Stage) CheckFiles(ctx context.Context, n *Node) error {
	scan := &api.Scan{Stage: api.Scan_STAGE_FILES, Through: 1, Nonce: make([]byte, 16)}
	for {
		reply, err := operator.Of(s.Operator).Inquire(ctx, &api.InquireRequest{Replica: n.Name, Inquiry: &api.Inquiry{More: &api.Inquiry_Scan{Scan: scan}}})
		if scan.From = reply.GetTestimony().GetScanned().GetNext(); len(scan.GetFrom()) == 0 {
			return err
		}
	}
}

var crash = regexp.MustCompile(`(?m)^(panic: |fatal error: |WARNING: DATA RACE).*`)

// Panics returns an error for each node that has ever crashed, even if it was about to be killed.
func (s *Stage) Panics() (err error) {
	for _, n := range s.Nodes {
		if line := crash.FindString(n.Log()); line != "" {
			err = errors.Join(err, fmt.Errorf("%s: %s", n.Name, line))
		}
	}
	return err
}

// Divergences returns an error for each node that has been outvoted on a root. It mends that by itself,
// so no audit afterwards would show it.
func (s *Stage) Divergences() (err error) {
	for _, n := range s.Nodes {
		dir := filepath.Join(n.Data, "evidence")
		if files, _ := os.ReadDir(dir); len(files) > 0 || strings.Contains(n.Log(), outvoted) {
			err = errors.Join(err, fmt.Errorf("%s found its root in the minority; see its log and %s", n.Name, dir))
		}
	}
	return err
}

// outvoted is in the log of such a node, which outlasts a wiped data directory.
const outvoted = "evidence="
