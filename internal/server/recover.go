package server

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/wait"
)

const recoverPause = 100 * time.Millisecond

// RecoverAdmin gives an admin a key on the authority of this node, whose operator can read K anyway.
// No client can ask for it. It tries until it has a receipt, is refused for good, or ctx ends.
//
// A node does it only once for one name and key, so asking again undoes no later rotation.
func (s *Server) RecoverAdmin(ctx context.Context, name string, key auth.PublicKey) (*api.Receipt, error) {
	ctx = auth.WithCaller(ctx, auth.Caller{Role: auth.Admin})
	command := fsm.RecoverAdmin{RequestID: fmt.Sprint(name, "=", key), Node: s.node.Name(), Name: name, Key: fsm.PublicKey(key)}
	for {
		answer := s.command(ctx, command)
		switch answer.GetRefusal().GetCode() {
		case api.Refusal_CODE_INVALID, api.Refusal_CODE_DENIED, api.Refusal_CODE_TOO_LARGE, api.Refusal_CODE_REQUEST_ID_REUSED:
			return nil, errors.New(answer.GetRefusal().GetMessage())
		}
		if receipt := answer.GetReceipt(); receipt != nil {
			return receipt, nil
		}
		if !wait.Sleep(ctx, recoverPause) {
			return nil, ctx.Err()
		}
	}
}
