package streams

import (
	"errors"
	"path/filepath"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	limits "github.com/sendkernel/sendkernel/internal/watch"
	"github.com/sendkernel/sendkernel/kernel"
)

func TestASecuredCluster(t *testing.T) {
	t.Parallel()
	c := testcluster.StartSecured(t, 1)
	bidder1, bidder2 := c.AddPrincipal("bidder1", auth.Participant), c.AddPrincipal("bidder2", auth.Participant)

	t.Run("a participant follows only what is its own", func(t *testing.T) {
		one, two := newWorld(t, bidder1.Client()), newWorld(t, bidder2.Client())
		inbox := watch(t, one.Client, client.Inbox(), one.now())
		own := watch(t, one.Client, client.TransactionsWithEffects(), client.Cursor{})
		if r := own.next().Receipt; r.Submitter != "bidder1" || !r.Withheld || len(r.Entries) > 0 {
			t.Fatalf("its first receipt is %+v", r)
		}
		two.tell(proxyOf(two), 100, 2)
		two.tell(proxyOf(one), 0, 2)
		if last := inbox.expect(0, 2); last.At.Offset != 1 || last.Entry.Caller != two.teller {
			t.Errorf("the inbox has %+v at %s", last.Entry, last.At) // The offset must not count others' entries.
		}
		_, err := one.Call(one.ctx, one.teller, "refuse")
		aborted, _ := errors.AsType[*client.AbortedError](err)
		if r := own.next().Receipt; aborted == nil || r.Index != aborted.Receipt.Index || r.Message != "no" || r.Source != "" {
			t.Errorf("after %v, its second receipt is %+v", err, r)
		}
		watch(t, one.Client, client.Entries(proxyOf(two)), client.Cursor{}).expectRefusal(client.NotFound)
		watch(t, one.Client, client.Entries(one.teller), client.Cursor{}).expectRefusal(client.NotFound)
		watch(t, one.Client, client.Externals("notes"), client.Cursor{}).expectRefusal(client.Denied)
		_, err = one.Query(one.ctx, one.teller, "note", 1)
		requireRefusal(t, err, client.Denied, "participant")
		watch(t, c.Client(), client.Externals("notes"), client.Cursor{}).expect(100, 2)
	})

	t.Run("a participant has few streams", func(t *testing.T) {
		p := c.AddPrincipal("greedy", auth.Participant)
		conn, err := grpc.NewClient(c.Endpoints()[0], p.Credentials().DialOptions()...)
		check(t, err)
		defer conn.Close()
		ctx, request := testcluster.Context(t), &api.WatchRequest{Topic: &api.WatchRequest_Inbox_{Inbox: &api.WatchRequest_Inbox{}}}
		for range limits.MaxStreamsEach {
			open(ctx, t, api.NewStreamsClient(conn), request)
		}
		stream, err := api.NewStreamsClient(conn).Watch(ctx, request)
		check(t, err)
		if _, err := stream.Recv(); status.Code(err) != codes.ResourceExhausted {
			t.Errorf("one more got %v", err)
		}
		watch(t, bidder1.Client(), client.Inbox(), client.Cursor{}).next()
	})

	t.Run("revocation ends a watch before any later event", func(t *testing.T) {
		admin, auditor := newWorld(t, c.Client()), c.AddPrincipal("auditor", auth.Auditor).Client()
		_, err := auditor.Call(admin.ctx, admin.teller, "note", 1)
		requireRefusal(t, err, client.Denied, "auditor")
		notes := watch(t, auditor, client.Externals("notes"), admin.now())
		admin.tell(admin.listener, 0, 1)
		notes.expect(0, 1)
		_, err = operator.Of(admin.Client).RevokePrincipal(admin.ctx, "", "auditor")
		check(t, err)
		admin.tell(admin.listener, 1, 1)
		notes.expectRefusal(client.Unauthenticated)
	})

	t.Run("the CLI serves a participant", func(t *testing.T) {
		names := "SEND_NAMES=" + t.TempDir()
		cli := func(args ...string) *testcluster.Command { return bidder1.CLI(args...).Env(names) }
		token := filepath.Join(testcluster.Root(t), "examples/token/token.star")
		cli("deploy", token, "100", "--name", "token").Receipt(0)
		if r := cli("atomic", "token", "transfer", "@token", "30", "+", "token", "balance").Receipt(0); string(r.Value) != "[null,70]" {
			t.Errorf("the results are %s", r.Value)
		}
		requireContains(t, cli("call", "token", "transfer", "@token", "71").Expect(3).Stderr, "insufficient funds")
		requireContains(t, cli("call", "token", "nothing").Expect(3).Stderr, "has no method")
		requireContains(t, cli("call", "token", "balance", "--effects").Expect(0).Stderr, "not shown")
		requireContains(t, cli("query", "token", "balance").Expect(1).Stderr, "cluster-cli call")
		if r := c.CLI("query", "token", "balance", "--as", "bidder1").Env(names).Receipt(0); string(r.Value) != "70" {
			t.Errorf("an admin's dry run as bidder1 gives %s", r.Value)
		}
		if first := testcluster.JSON[testcluster.Entry](cli("watch", "--inbox", "--from", "1", "--limit", "1"), 0); first[0].Position != 0 {
			t.Errorf("the inbox begins with %+v", first)
		}
	})

	t.Run("credentials that cannot work are refused at once", func(t *testing.T) {
		plain, strangers := testcluster.Start(t, 1), t.TempDir()
		other, err := auth.Init(filepath.Join(strangers, "credentials"), nil)
		check(t, err)
		for says, config := range map[string]client.Config{
			"no credentials were given": {Endpoints: c.Endpoints()},
			"is not secured":            {Endpoints: plain.Endpoints(), Credentials: bidder1.Dir},
			"do not trust":              {Endpoints: c.Endpoints(), Credentials: other.Dir(auth.FirstAdmin)},
		} {
			stranger, err := client.New(config)
			check(t, err)
			defer stranger.Close()
			_, err = stranger.Submit(testcluster.Context(t), client.Transaction{})
			requireRefusal(t, err, client.Unauthenticated, says)
			watch(t, stranger, client.Inbox(), client.Cursor{}).expectRefusal(client.Unauthenticated)
			cli := testcluster.CLI(t, "status", "--endpoints", config.Endpoints[0], "--credentials", config.Credentials).Expect(1)
			requireContains(t, cli.Stderr, says)
			requireContains(t, cli.Stderr, "--credentials")
		}
		requireContains(t, c.CLI("status", "--credentials", strangers).Expect(1).Stderr, "--credentials: "+strangers)
	})
}

func proxyOf(w *world) kernel.Identity {
	w.t.Helper()
	me, err := w.WhoAmI(w.ctx)
	check(w.t, err)
	return me.Proxy
}
