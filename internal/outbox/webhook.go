package outbox

import (
	"bytes"
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/sendkernel/sendkernel/fsm"
)

const (
	// answerPatience bounds a request from dialling to the answer's headers, and bodyPatience the rest.
	answerPatience = 15 * time.Second
	bodyPatience   = 250 * time.Millisecond
	// maxAnswerBytes bounds an answer's headers, and again what is read of its body.
	maxAnswerBytes = 64 << 10
	// citedBytes of a failed answer's body are shown to the operator.
	citedBytes = 200
)

// A webhook posts events to a URL, one at a time, signed as https://www.standardwebhooks.com says.
type webhook struct {
	route  fsm.Route
	url    string
	key    []byte
	former []byte // nil, or the key that also signs until route.OverlapUntil
	client *http.Client
}

func newWebhook(route fsm.Route, current, former secret) *webhook {
	return &webhook{
		route: route, url: cmp.Or(current.URL, route.Target), key: current.Key, former: former.Key,
		client: &http.Client{
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
			// It has no Proxy, so that one node's environment cannot send events elsewhere.
			Transport: &http.Transport{
				MaxResponseHeaderBytes: maxAnswerBytes,
				DisableCompression:     true,
				IdleConnTimeout:        time.Minute,
			},
		},
	}
}

func (w *webhook) close() { w.client.CloseIdleConnections() }

var errTooLargeToTake = errors.New(http.StatusText(http.StatusRequestEntityTooLarge))

func (w *webhook) deliver(ctx context.Context, events []fsm.Event) ([]result, error) {
	e := events[0]
	err := w.post(ctx, e.ID, payloadOf(w.route.Name, e))
	if errors.Is(err, errTooLargeToTake) {
		err = w.post(ctx, e.ID, briefPayloadOf(w.route.Name, e))
	}
	if err != nil {
		return nil, err
	}
	return []result{{}}, nil
}

func (w *webhook) post(ctx context.Context, id string, body []byte) error {
	ctx, cancel := context.WithTimeout(ctx, answerPatience)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.url, bytes.NewReader(body))
	if err != nil {
		return w.unanswered(err)
	}
	request.Header = w.headers(id, body, time.Now())
	response, err := w.client.Do(request)
	if err != nil {
		return w.unanswered(err)
	}
	defer response.Body.Close()
	// The status decides. The body is read for its words, and so that the connection can be used again.
	defer time.AfterFunc(bodyPatience, cancel).Stop()
	text, _ := io.ReadAll(io.LimitReader(response.Body, maxAnswerBytes))
	if response.StatusCode/100 == 2 {
		return nil
	}
	return &failure{w.rejection(response.StatusCode, text), Rejected, retryAfter(response.Header.Get("Retry-After"), time.Now())}
}

func (w *webhook) headers(id string, body []byte, now time.Time) http.Header {
	timestamp := strconv.FormatInt(now.Unix(), 10)
	signature := sign(w.key, id, timestamp, body)
	if w.former != nil && now.UnixMilli() < int64(w.route.OverlapUntil) {
		signature += " " + sign(w.former, id, timestamp, body)
	}
	return http.Header{
		"Content-Type":      {"application/json"},
		"User-Agent":        {"SendKernel"},
		"Webhook-Id":        {id},
		"Webhook-Timestamp": {timestamp},
		"Webhook-Signature": {signature},
		// This also lets net/http try again at once if an idle connection turns out to be closed.
		"Idempotency-Key": {id},
	}
}

func sign(key []byte, id, timestamp string, body []byte) string {
	mac := hmac.New(sha256.New, key)
	fmt.Fprintf(mac, "%s.%s.%s", id, timestamp, body)
	return "v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil))
}

// discreet reports whether the URL has secret parts. An endpoint may echo them, so it is not quoted.
func (w *webhook) discreet() bool { return w.url != w.route.Target }

func (w *webhook) unanswered(err error) error {
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("no answer in %s", answerPatience)
	}
	if own, _, cites := strings.Cut(err.Error(), ` "`); cites && w.discreet() {
		err = errors.New(own) // net/http puts in quotes what it could not parse.
	}
	return &failure{error: err, cause: Unreachable}
}

func (w *webhook) rejection(status int, body []byte) error {
	err := errors.New(http.StatusText(status))
	if status == http.StatusRequestEntityTooLarge {
		err = errTooLargeToTake
	}
	err = fmt.Errorf("the endpoint answered %d %w", status, err)
	switch body = bytes.TrimSpace(body); {
	case status/100 == 3:
		return fmt.Errorf("%w, and redirects are not followed; give the route the final URL", err)
	case len(body) > 0 && !w.discreet():
		return fmt.Errorf("%w: %q", err, body[:min(len(body), citedBytes)])
	}
	return err
}

// retryAfter reads the header, which holds seconds or a date. It returns 0 for anything else.
func retryAfter(header string, now time.Time) time.Duration {
	if seconds, err := strconv.ParseUint(header, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		return time.Duration(seconds) * time.Second
	}
	if date, err := http.ParseTime(header); err == nil {
		return max(0, date.Sub(now))
	}
	return 0
}
