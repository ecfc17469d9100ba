package httpapi

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"time"

	"github.com/sendkernel/sendkernel/internal/jsonform"
)

const (
	// maxBody has room for the most source that compiles, 1 MiB, once it is quoted in JSON.
	maxBody = 2 << 20
	// Bodies beyond smallBody, coming or going, share maxMemory while they wait for the network. So
	// slow callers can hold up other large ones, and nothing else, and one principal only its own.
	smallBody   = 64 << 10
	maxMemory   = 64 << 20
	memoryShare = maxMemory / 4
	// maxPrinters bounds the answers that are being made. A small value can take megabytes to print.
	maxPrinters = 4

	jsonType   = "application/json"
	binaryType = "application/octet-stream"
)

var errBusy = refuse(overloaded, "this node is busy with other large requests; try again shortly")

// An exchange is one request and its response.
type exchange struct {
	*gateway
	ctx     context.Context
	w       http.ResponseWriter
	r       *http.Request
	control *http.ResponseController

	query url.Values
	err   error  // the first fault in a parameter
	held  func() // gives back what it has of the gateway's memory, if any

	requestID string
	// mayHaveRun is set once a transaction may be in the ledger. No failure is a refusal after that.
	mayHaveRun bool
}

func (g *gateway) newExchange(w http.ResponseWriter, r *http.Request) *exchange {
	x := &exchange{gateway: g, ctx: r.Context(), w: w, r: r, control: http.NewResponseController(w)}
	header := w.Header()
	if r.ContentLength != 0 {
		_ = x.control.SetReadDeadline(time.Now().Add(g.Patience)) // It fails only on a closed connection.
		if r.ProtoMajor == 1 {
			header.Set("Connection", "close") // until the body is read, or a refusal would wait for it
		}
	}
	header.Set("Cache-Control", "no-store")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'")
	return x
}

// hold makes the exchange's share of memory enough for one body, in place of any before it.
func (x *exchange) hold(size int64) error {
	if x.release(); size <= smallBody {
		return nil
	}
	var ok bool
	if x.held, ok = x.memory.try(x.ctx, size); !ok {
		return errBusy
	}
	return nil
}

func (x *exchange) release() {
	if x.held != nil {
		x.held()
		x.held = nil
	}
}

var errBodyTooLarge = refuse(tooLarge, "a body may have at most %d MiB", maxBody>>20)

func (x *exchange) readBody() ([]byte, error) {
	if x.r.ContentLength > maxBody {
		return nil, errBodyTooLarge
	}
	var body bytes.Buffer
	_, err := io.CopyN(&body, x.r.Body, smallBody+1)
	if err == nil {
		if err := x.hold(maxBody); err != nil {
			return nil, err
		}
		_, err = io.CopyN(&body, x.r.Body, maxBody-smallBody)
	}
	switch {
	case err == nil:
		return nil, errBodyTooLarge
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, refuse(tooSlow, "the body did not arrive within %v", x.Patience)
	case !errors.Is(err, io.EOF):
		return nil, refuse(invalid, "the body broke off: %v", err)
	}
	x.w.Header().Del("Connection")
	return body.Bytes(), x.control.SetReadDeadline(time.Time{})
}

// print returns the JSON of what form makes, and holds memory for it.
func (x *exchange) print(form func(*jsonform.Printer) (any, error)) ([]byte, error) {
	done, err := x.printers.wait(x.ctx)
	if err != nil {
		return nil, err
	}
	defer done()
	object, err := form(jsonform.Exact())
	if err != nil {
		return nil, err
	}
	data := marshal(object)
	return data, x.hold(int64(len(data)))
}

// reply answers with what form makes.
func (x *exchange) reply(status int, form func(*jsonform.Printer) (any, error)) error {
	data, err := x.print(form)
	if err == nil {
		x.send(status, jsonType, data)
	}
	return err
}

// ok answers with an object that is already made.
func (x *exchange) ok(object any) error {
	return x.reply(http.StatusOK, func(*jsonform.Printer) (any, error) { return object, nil })
}

// download answers with a file.
func (x *exchange) download(name string, data []byte) error {
	if err := x.hold(int64(len(data))); err != nil {
		return err
	}
	x.w.Header().Set("Content-Disposition", `attachment; filename="`+name+`"`)
	x.send(http.StatusOK, binaryType, data)
	return nil
}

func (x *exchange) send(status int, contentType string, body []byte) {
	x.w.Header().Set("Content-Type", contentType)
	x.w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	x.w.WriteHeader(status)
	_ = x.write(body) // There is nobody left to tell.
}

func (x *exchange) write(data []byte) error {
	if err := x.control.SetWriteDeadline(time.Now().Add(x.Patience)); err != nil {
		return err
	}
	_, err := x.w.Write(data)
	return err
}

// marshal returns one line.
func marshal(object any) []byte {
	var b bytes.Buffer
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(object); err != nil {
		panic(err) // Every form is made of what JSON has.
	}
	return b.Bytes()
}
