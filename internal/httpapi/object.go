package httpapi

import (
	"cmp"
	"encoding/json"
	"net/http"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/jsonform"
	"github.com/sendkernel/sendkernel/internal/lang/lower"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func (x *exchange) readLog(start uint64, limit uint32) (*api.ReadLogResponse, error) {
	return api.NewLedgerClient(x.Node).ReadLog(x.ctx, &api.ReadLogRequest{Object: x.r.PathValue("object"), Start: start, Limit: limit})
}

type objectForm struct {
	Object   string       `json:"object"`
	Creator  string       `json:"creator"`
	Index    kernel.Index `json:"index"`
	Length   uint64       `json:"length"`
	CodeHash string       `json:"code_hash"`
	File     string       `json:"file,omitempty"`
	Methods  []string     `json:"methods,omitempty"`
}

func serveObject(x *exchange) error {
	if object, err := kernel.ParseIdentity(x.r.PathValue("object")); err == nil && object.Reserved() {
		return refuse(notFound, "%s is reserved by the kernel; /v1/objects/0/log lists the objects", object)
	}
	reply, err := x.readLog(0, 1)
	if err != nil {
		return err
	}
	return x.reply(http.StatusOK, func(*jsonform.Printer) (any, error) {
		entries, _, err := operator.EffectsOf(&api.Effects{Entries: reply.GetEntries()})
		if err != nil {
			return nil, err
		}
		birth := entries[0]
		form := objectForm{
			Object: birth.Object.String(), Creator: birth.Caller.String(), Index: birth.Index,
			Length: reply.GetLength(), CodeHash: birth.Message.Hash().String(),
		}
		program, _ := birth.Message.Get()
		if file, methods := lower.MethodsOf(program); checkFileName(file) == nil {
			form.File, form.Methods = file, methods
		}
		return form, nil
	})
}

type logPage struct {
	Length  uint64           `json:"length"`
	Entries []jsonform.Entry `json:"entries"`
	Next    uint64           `json:"next,omitempty"`
}

func serveLog(x *exchange) error {
	const defaultLimit = 100
	start, limit, last := x.position("from"), cmp.Or(x.limit("limit"), defaultLimit), x.limit("last")
	if last > 0 && len(x.query) > 1 {
		x.note(refuse(invalid, "last goes with neither from nor limit"))
	}
	if x.err != nil {
		return x.err
	}
	if last > 0 {
		end, err := x.readLog(maxNumber, 1)
		if err != nil {
			return err
		}
		start, limit = end.GetLength()-min(end.GetLength(), uint64(last)), last
	}
	reply, err := x.readLog(start, limit)
	if err != nil {
		return err
	}
	return x.reply(http.StatusOK, func(p *jsonform.Printer) (any, error) {
		entries, _, err := operator.EffectsOf(&api.Effects{Entries: reply.GetEntries()})
		page := logPage{Length: reply.GetLength(), Entries: []jsonform.Entry{}}
		for _, e := range entries {
			if p.Limit() < sexpr.MaxText { // The next page has room for it whole.
				break
			}
			page.Entries = append(page.Entries, p.Entry(e))
		}
		if next := start + uint64(len(page.Entries)); next < page.Length {
			page.Next = next
		}
		return page, err
	})
}

type statePage struct {
	Index  uint64      `json:"index"`
	Length uint64      `json:"length"`
	Items  []stateItem `json:"items"`
	Next   uint64      `json:"next,omitempty"`
}

type stateItem struct {
	Key    json.RawMessage `json:"key,omitempty"`
	Type   string          `json:"type"`
	Length uint64          `json:"length,omitempty"`
	Value  json.RawMessage `json:"value,omitempty"`
}

func serveState(x *exchange) error {
	request := &api.ReadStateRequest{
		Object: x.r.PathValue("object"), After: x.index("at"), Path: x.statePath(), Start: x.position("from"), Limit: x.limit("limit"),
	}
	if x.err != nil {
		return x.err
	}
	reply, err := api.NewBrowseClient(x.Node).ReadState(x.ctx, request)
	if err != nil {
		return err
	}
	return x.reply(http.StatusOK, func(p *jsonform.Printer) (any, error) {
		spell := func(binary []byte) json.RawMessage {
			if v, err := sexpr.Decode(binary); err == nil {
				return p.Value(v)
			}
			return nil
		}
		page := statePage{Index: reply.GetIndex(), Length: reply.GetLength(), Items: []stateItem{}, Next: reply.GetNext()}
		for _, item := range reply.GetItems() {
			page.Items = append(page.Items, stateItem{spell(item.GetKey()), item.GetType(), item.GetLength(), spell(item.GetValue())})
		}
		return page, nil
	})
}

// statePath reads a JSON array of keys.
func (x *exchange) statePath() (path [][]byte) {
	if !x.query.Has("path") {
		return nil
	}
	v, err := jsonform.ParseKey([]byte(x.query.Get("path")))
	keys, _ := value.DecodeWithin(v, maxBody)
	if err != nil || keys.Tag != value.TagTuple {
		x.note(refuse(invalid, `path must be a JSON array of a field's name and then keys, such as ["balances", 15]`))
	}
	for _, key := range keys.Items {
		path = append(path, sexpr.Encode(key.Value()))
	}
	return path
}
