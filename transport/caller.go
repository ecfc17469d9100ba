package transport

import (
	"context"
	"encoding/json"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/kernel"
)

// keyCaller names the client on whose behalf a node calls. Nodes take each other's word for it.
const keyCaller = "send-caller-bin"

// wireCaller is an auth.Caller as it travels.
type wireCaller struct {
	Name       string
	Role       auth.Role
	Proxy, Key []byte
	Keyed      kernel.Index
}

// sendCaller adds the caller of ctx, if it has one, to a call's metadata.
func sendCaller(ctx context.Context, md metadata.MD) {
	if c := auth.CallerOf(ctx); c.Role != "" {
		text, _ := json.Marshal(wireCaller{c.Name, c.Role, c.Proxy.Bytes(), c.Key[:], c.Keyed}) // These types always encode.
		md[keyCaller] = []string{string(text)}
	}
}

// receiveCaller is the inverse of sendCaller.
func receiveCaller(ctx context.Context) (context.Context, error) {
	text := label(ctx, keyCaller)
	if text == "" {
		return ctx, nil
	}
	var w wireCaller
	err := json.Unmarshal([]byte(text), &w)
	proxy, ok := kernel.IdentityFromBytes(w.Proxy)
	if err != nil || !ok || len(w.Key) != len(auth.PublicKey{}) {
		return nil, status.Error(codes.InvalidArgument, "the forwarded caller is malformed")
	}
	return auth.WithCaller(ctx, auth.Caller{Name: w.Name, Role: w.Role, Proxy: proxy, Key: auth.PublicKey(w.Key), Keyed: w.Keyed}), nil
}

// servedStream is a stream whose handler sees another context.
type servedStream struct {
	grpc.ServerStream
	ctx context.Context
}

func (s servedStream) Context() context.Context { return s.ctx }
