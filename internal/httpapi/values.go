package httpapi

import (
	"errors"
	"io"
	"math"

	"github.com/sendkernel/sendkernel/api"
)

const valueFile = "value.bin"

func serveBody(x *exchange) error {
	reply, err := x.record(false)
	if err != nil {
		return err
	}
	if reply.GetTransaction() == nil {
		return refuse(notFound, "index %d is not a transaction", reply.GetReceipt().GetIndex())
	}
	return x.download(valueFile, reply.GetTransaction().GetBinary())
}

// fetching serves the binary form of a value, for those that an answer abbreviated.
func fetching(place func(*exchange) *api.GetValueRequest) func(*exchange) error {
	return func(x *exchange) error {
		request := place(x)
		if x.err != nil {
			return x.err
		}
		var data []byte
		stream, err := api.NewLedgerClient(x.Node).GetValue(x.ctx, request)
		for err == nil {
			var piece *api.GetValueResponse
			piece, err = stream.Recv()
			data = append(data, piece.GetChunk()...)
		}
		if !errors.Is(err, io.EOF) {
			return err
		}
		return x.download(valueFile, data)
	}
}

func resultPlace(x *exchange) *api.GetValueRequest {
	return &api.GetValueRequest{Place: &api.GetValueRequest_Result{Result: x.index("index")}}
}

func entryPlace(x *exchange) *api.GetValueRequest {
	entry := &api.GetValueRequest_EntryAt{Object: x.r.PathValue("object"), Position: x.position("position")}
	return &api.GetValueRequest{Place: &api.GetValueRequest_EntryMessage{EntryMessage: entry}}
}

func externalPlace(x *exchange) *api.GetValueRequest {
	return &api.GetValueRequest{Place: &api.GetValueRequest_ExternalMessage{ExternalMessage: x.external()}}
}

func targetPlace(x *exchange) *api.GetValueRequest {
	return &api.GetValueRequest{Place: &api.GetValueRequest_ExternalTarget{ExternalTarget: x.external()}}
}

func (x *exchange) external() *api.GetValueRequest_ExternalAt {
	return &api.GetValueRequest_ExternalAt{Index: x.index("index"), Number: uint32(x.number("number", 0, math.MaxUint32))}
}
