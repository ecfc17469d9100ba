package system

import (
	"context"
	"encoding/binary"
	"errors"
	"net/url"
	"strings"
	"time"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/mvccpb"
	etcdclient "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"go.uber.org/zap"

	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/transfer"
)

// etcdOperations is the most that etcd takes in one transaction.
const etcdOperations = int(embed.DefaultMaxTxnOps)

func serveEtcd(ctx context.Context, n node) error {
	c := embed.NewConfig()
	c.Name, c.Dir, c.LogLevel = n.name, n.data, "error"
	c.ListenClientUrls = []url.URL{{Scheme: "http", Host: n.listen}}
	c.ListenPeerUrls = []url.URL{{Scheme: "http", Host: n.peerAddress}}
	c.AdvertiseClientUrls, c.AdvertisePeerUrls = c.ListenClientUrls, c.ListenPeerUrls
	// With HTTP on a port of its own, gRPC need not share a listener.
	c.ListenClientHttpUrls = []url.URL{{Scheme: "http", Host: "127.0.0.1:0"}}
	c.QuotaBackendBytes, c.SnapshotCount = 8<<30, 1_000_000 // These keep its upkeep out of a run.
	var members []string
	for _, m := range n.members {
		members = append(members, m.name+"=http://"+m.peerAddress)
	}
	c.InitialCluster = strings.Join(members, ",")
	server, err := embed.StartEtcd(c)
	if err != nil {
		return err
	}
	select {
	case err = <-server.Err():
	case <-ctx.Done(): // Its data is about to be deleted, and closing waits for peers that have gone.
	}
	return err
}

// An etcd keeps a balance under each key, and talks to the leader alone, which saves a hop.
type etcd struct{ *etcdclient.Client }

func connectEtcd(ctx context.Context, nodes *localcluster.Cluster) (bank, error) {
	c, err := etcdclient.New(etcdclient.Config{Endpoints: nodes.Endpoints(), Logger: zap.NewNop()})
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	var leader string
	for _, endpoint := range nodes.Endpoints() {
		status, err := c.Status(ctx, endpoint)
		if err != nil {
			return nil, errors.Join(err, c.Close())
		}
		if status.Leader == status.Header.MemberId {
			leader = endpoint
		}
	}
	if leader == "" {
		return nil, errors.Join(errors.New("there is no leader"), c.Close())
	}
	c.SetEndpoints(leader)
	return etcd{c}, nil
}

func spell(n int64) string { return string(binary.BigEndian.AppendUint64(nil, uint64(n))) }

func keyOf(a transfer.Account) string { return spell(int64(a)) }

func balanceOf(kv *mvccpb.KeyValue) transfer.Money {
	return transfer.Money(binary.BigEndian.Uint64(kv.Value))
}

func (e etcd) Open(ctx context.Context, accounts int) error {
	for first := 0; first < accounts; first += etcdOperations {
		var puts []etcdclient.Op
		for a := first; a < min(first+etcdOperations, accounts); a++ {
			puts = append(puts, etcdclient.OpPut(keyOf(a), spell(transfer.Opening)))
		}
		if _, err := e.Txn(ctx).Then(puts...).Commit(); err != nil {
			return err
		}
	}
	return nil
}

func (e etcd) Transfer(ctx context.Context, moves []transfer.Move) (err error) {
	for i := 0; i < len(moves) && err == nil; i++ {
		err = e.move(ctx, moves[i])
	}
	return err
}

// move reads both balances in one request, which need not be linearizable as the swap checks them.
// A swap that fails brings back the values to try again with.
func (e etcd) move(ctx context.Context, m transfer.Move) error {
	from, to := keyOf(m.From), keyOf(m.To)
	reads := []etcdclient.Op{etcdclient.OpGet(from, etcdclient.WithSerializable()), etcdclient.OpGet(to, etcdclient.WithSerializable())}
	reply, err := e.Txn(ctx).Then(reads...).Commit()
	for err == nil {
		source, target := only(reply.Responses[0]), only(reply.Responses[1])
		if balanceOf(source) < m.Amount {
			return errors.New("insufficient funds")
		}
		reply, err = e.Txn(ctx).
			If(unchanged(source), unchanged(target)).
			Then(etcdclient.OpPut(from, spell(balanceOf(source)-m.Amount)), etcdclient.OpPut(to, spell(balanceOf(target)+m.Amount))).
			Else(reads...).
			Commit()
		if err == nil && reply.Succeeded {
			return nil
		}
	}
	return err
}

func only(r *pb.ResponseOp) *mvccpb.KeyValue { return r.GetResponseRange().Kvs[0] }

func unchanged(kv *mvccpb.KeyValue) etcdclient.Cmp {
	return etcdclient.Compare(etcdclient.ModRevision(string(kv.Key)), "=", kv.ModRevision)
}

func (e etcd) Balances(ctx context.Context, first transfer.Account, count int) (balances []transfer.Money, err error) {
	var options []etcdclient.OpOption
	if count > 1 {
		options = append(options, etcdclient.WithRange(keyOf(first+count)))
	}
	reply, err := e.Get(ctx, keyOf(first), options...)
	if err != nil {
		return nil, err
	}
	for _, kv := range reply.Kvs {
		balances = append(balances, balanceOf(kv))
	}
	return balances, nil
}
