package outbox

import (
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

func TestOnlyThePublicPartOfAURLIsKept(t *testing.T) {
	for url, want := range map[string]string{
		"https://shop.example/a%20b":            "https://shop.example/a%20b",
		"http://[::1]:8080":                     "http://[::1]:8080",
		"https://u:SECRET@shop.example/":        "https://hidden@shop.example/",
		"https://SECRET@shop.example/?k=SECRET": "https://hidden@shop.example/?hidden",
		"sendkernel://a:1,[::1]:2":              "sendkernel://a:1,[::1]:2",
		"self":                                  "self",

		"":                                  "",
		"ftp://u:SECRET@shop.example":       "",
		"https://u:SECRET":                  "",
		"https://u:12/SECRET@shop.example/": "",
		"https://u:12#SECRET@shop.example/": "",
		"https://u:12?SECRET@shop.example/": "",
		"https://u:SECRET%zz@shop.example/": "",
		"https://shop.example:65536/":       "",
		"https://shop.example/\nSECRET":     "",
		"sendkernel://SECRET@a:1":           "",
		"sendkernel://a:1,":                 "",
	} {
		_, got, err := parseTarget(url)
		if got != want || (err == nil) != (want != "") || err != nil && strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%q gives %q, %v", url, got, err)
		}
	}
}

func TestRetryAfter(t *testing.T) {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	for header, want := range map[string]time.Duration{
		"120":                   2 * time.Minute,
		"999999999999999999999": longestRetryAfter,
		now.Add(time.Minute).Format(http.TimeFormat): time.Minute,
	} {
		if got := new(backoff).after(&failure{retryAfter: retryAfter(header, now)}); got != want {
			t.Errorf("%q gives %s", header, got)
		}
	}
	for _, header := range []string{"", "-1", "1.5", "soon", now.Add(-time.Hour).Format(http.TimeFormat)} {
		if got := retryAfter(header, now); got != 0 {
			t.Errorf("%q gives %s", header, got)
		}
	}
}

func TestPausesDoubleUpToALimit(t *testing.T) {
	var b backoff
	for i := range 12 {
		most := min(shortestPause<<i, longestPause)
		if pause := b.after(new(failure)); pause < most/2 || pause > most {
			t.Errorf("pause %d is %s", i, pause)
		}
	}
}

func TestAnEchoOfASecretURLIsNotCited(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			defer conn.Close()
			_, _ = io.Copy(conn, conn)
		}
	}()
	url := "http://" + listener.Addr().String() + "/?"
	w := newWebhook(fsm.Route{RouteSpec: fsm.RouteSpec{Target: url + hidden}}, secret{URL: url + "SECRET"}, secret{})
	defer w.close()
	_, err = w.deliver(t.Context(), make([]fsm.Event, 1))
	if _, failed := errors.AsType[*failure](err); !failed || strings.Contains(err.Error(), "SECRET") || !strings.Contains(err.Error(), "malformed") {
		t.Errorf("the error is %v", err)
	}
}

func TestASharedValueIsNotSpelledOut(t *testing.T) {
	list, pair := value.List(), sexpr.Atom(99)
	for range 60 {
		list, pair = value.List(list, list), sexpr.Pair(pair, pair)
	}
	for _, message := range []sexpr.Value{list, pair} {
		body := string(payloadOf("r", fsm.Event{External: kernel.External{Message: message}}))
		if !strings.HasSuffix(body, `"value":null,"message_hash":"`+message.Hash().String()+`"}`) {
			t.Errorf("the payload is %.300s", body)
		}
	}
}
