package system

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/proto"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/transfer"
)

// emptyBody stands for a transfer, and is about as long.
var emptyBody = &api.Transaction{Body: &api.Transaction_Binary{Binary: make([]byte, 48)}}

// serveEmpty runs raft and raft-boltdb under an FSM that does nothing. Each RPC is one entry.
func serveEmpty(ctx context.Context, n node) error {
	r, err := startRaft(n)
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", n.listen)
	if err != nil {
		return err
	}
	server := grpc.NewServer(grpc.NumStreamWorkers(32))
	api.RegisterLedgerServer(server, emptyLedger{raft: r})
	context.AfterFunc(ctx, server.Stop)
	return server.Serve(listener)
}

func startRaft(n node) (*raft.Raft, error) {
	if err := os.Mkdir(n.data, 0o700); err != nil {
		return nil, err
	}
	log, err := raftboltdb.NewBoltStore(filepath.Join(n.data, "raft.db"))
	if err != nil {
		return nil, err
	}
	cached, err := raft.NewLogCache(4096, log)
	if err != nil {
		return nil, err
	}
	transport, err := raft.NewTCPTransport(n.peerAddress, nil, 3, 10*time.Second, os.Stderr)
	if err != nil {
		return nil, err
	}
	c := raft.DefaultConfig()
	c.LocalID, c.LogLevel = raft.ServerID(n.name), "error"
	c.MaxAppendEntries, c.BatchApplyCh, c.SnapshotInterval = 1024, true, time.Hour
	r, err := raft.NewRaft(c, emptyFSM{}, cached, log, raft.NewDiscardSnapshotStore(), transport)
	if err != nil || n.member != n.members[0] {
		return r, err
	}
	var voters raft.Configuration
	for _, m := range n.members {
		voters.Servers = append(voters.Servers, raft.Server{ID: raft.ServerID(m.name), Address: raft.ServerAddress(m.peerAddress)})
	}
	return r, r.BootstrapCluster(voters).Error()
}

type emptyFSM struct{}

func (emptyFSM) Apply(*raft.Log) any                 { return nil }
func (emptyFSM) Snapshot() (raft.FSMSnapshot, error) { return nil, errors.ErrUnsupported }
func (emptyFSM) Restore(io.ReadCloser) error         { return errors.ErrUnsupported }

type emptyLedger struct {
	api.UnimplementedLedgerServer
	raft *raft.Raft
}

func (l emptyLedger) Submit(_ context.Context, r *api.SubmitRequest) (*api.SubmitResponse, error) {
	data, err := proto.Marshal(r)
	if err != nil {
		return nil, err
	}
	applied := l.raft.Apply(data, 0)
	if err := applied.Error(); err != nil {
		return nil, err
	}
	answers := make([]*api.Answer, len(r.GetSubmissions()))
	for i := range answers {
		answers[i] = &api.Answer{Kind: &api.Answer_Receipt{Receipt: &api.Receipt{Index: applied.Index()}}}
	}
	return &api.SubmitResponse{Answers: answers}, nil
}

// An empty is a connection to the leader. It has no accounts, and so no balances to check.
type empty struct{ *grpc.ClientConn }

func connectEmpty(ctx context.Context, nodes *localcluster.Cluster) (_ bank, failures error) {
	for _, endpoint := range nodes.Endpoints() {
		conn, err := grpc.NewClient(endpoint, grpc.WithTransportCredentials(insecure.NewCredentials()))
		if err != nil {
			return nil, err
		}
		if err = (empty{conn}).Transfer(ctx, nil); err == nil {
			return empty{conn}, nil
		}
		failures = errors.Join(failures, err, conn.Close())
	}
	return nil, failures
}

func (empty) Open(context.Context, int) error { return nil }

func (e empty) Transfer(ctx context.Context, moves []transfer.Move) error {
	request := &api.SubmitRequest{Submissions: make([]*api.Submission, len(moves))}
	for i := range moves {
		request.Submissions[i] = &api.Submission{RequestId: client.NewRequestID(), Transaction: emptyBody}
	}
	_, err := api.NewLedgerClient(e).Submit(ctx, request)
	return err
}

func (empty) Balances(context.Context, transfer.Account, int) ([]transfer.Money, error) {
	return nil, errors.ErrUnsupported
}
