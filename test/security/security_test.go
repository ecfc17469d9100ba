// Package security tests secured nodes from outside: who is admitted to what, and with which token.
package security

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/doctest"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

// bearing returns the context of a call with a token, unless that is empty.
func bearing(t *testing.T, token string) context.Context {
	if token == "" {
		return testcluster.Context(t)
	}
	return metadata.AppendToOutgoingContext(testcluster.Context(t), "authorization", "Bearer "+token)
}

// untilAdmissible repeats a call that a busy machine's election kept from being judged.
func untilAdmissible(t *testing.T, call func() error) (err error) {
	t.Helper()
	testcluster.Eventually(t, "the node can check a token", func() bool {
		err = call()
		return !auth.NotAdmitted(err)
	})
	return err
}

func whoAmI(t *testing.T, conn *grpc.ClientConn, token string) error {
	_, err := api.NewPrincipalsClient(conn).WhoAmI(bearing(t, token), &api.WhoAmIRequest{})
	return err
}

// submit returns a refusal by the FSM as if the interceptor had made it.
func submit(t *testing.T, conn *grpc.ClientConn, token, requestID, text string) error {
	reply, err := api.NewLedgerClient(conn).Submit(bearing(t, token), &api.SubmitRequest{Submissions: []*api.Submission{
		{RequestId: requestID, Transaction: &api.Transaction{Body: &api.Transaction_Text{Text: text}}},
	}})
	switch {
	case err != nil || reply.GetAnswers()[0].GetReceipt() != nil:
		return err
	case reply.GetAnswers()[0].GetRefusal().GetCode() == api.Refusal_CODE_DENIED:
		return status.Error(codes.Unauthenticated, reply.String())
	}
	return auth.CannotAdmit(reply.String())
}

func requireCode(t *testing.T, what string, err error, want codes.Code) {
	t.Helper()
	if status.Code(err) != want {
		t.Errorf("%s: got %v, want %v", what, err, want)
	}
}

// sendNode runs a send-node that must end by itself, with a code and some words.
func sendNode(t *testing.T, code int, words string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(testcluster.Context(t), testcluster.Binary(t, "send-node"), args...)
	cmd.Env = localcluster.Environ()
	output, _ := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != code || !strings.Contains(string(output), words) {
		t.Errorf("send-node %q should exit with %d and say %q, but: %v\n%s", args, code, words, cmd.ProcessState, output)
	}
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	fsmtest.Check(t, err)
	return string(text)
}

func awaitMetric(t *testing.T, n *testcluster.Node, name string, value float64) {
	t.Helper()
	sample := fmt.Sprintf("\nsendkernel_%s %v\n", name, value)
	testcluster.Eventually(t, "the metrics have"+sample, func() bool {
		status, metrics := n.Get("/metrics")
		return status == http.StatusOK && strings.Contains(metrics, sample)
	})
}

func TestTheCredentialsPage(t *testing.T) {
	t.Parallel()
	for _, tool := range []string{"openssl", "curl"} {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skip("the page needs", tool)
		}
	}
	// The cluster lends only its addresses: the page starts the nodes.
	doctest.Page{Path: "docs/credentials.md", Cluster: testcluster.New(t, 2), Env: []string{"no_proxy=*"}}.Run(t)
}
