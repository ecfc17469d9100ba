package httpapi

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sendkernel/sendkernel/internal/auth"
)

func as(ctx context.Context, name string) context.Context {
	return auth.WithCaller(ctx, auth.Caller{Name: name})
}

func TestTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		queue := newPool(2, 1)
		served := make(chan string, 10)
		finish := map[string]chan struct{}{"flooder": make(chan struct{}), "seller": make(chan struct{}), "bidder1": make(chan struct{})}
		ask := func(caller string) {
			go func() {
				if done, err := queue.wait(as(t.Context(), caller)); err == nil {
					served <- caller
					<-finish[caller]
					done()
				}
			}()
		}
		expect := func(callers ...string) {
			t.Helper()
			if synctest.Wait(); len(served) != len(callers) || len(callers) > 0 && <-served != callers[0] {
				t.Fatalf("want %v to be served next", callers)
			}
		}
		for range 5 {
			ask("flooder")
		}
		expect("flooder")
		ask("seller")
		expect("seller")
		ask("bidder1")
		expect()

		impatient, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := queue.wait(as(impatient, "bidder2")); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("a third turn: %v", err)
		}
		finish["flooder"] <- struct{}{}
		expect("bidder1")

		for _, c := range finish {
			close(c)
		}
		if synctest.Wait(); len(served) != 4 {
			t.Errorf("%d were served at last", len(served))
		}
		for _, caller := range []string{"flooder", "bidder2"} {
			if _, ok := queue.try(as(t.Context(), caller), 1); !ok {
				t.Errorf("the turn of %s was not given back", caller)
			}
		}
	})
}

func TestOriginsAndHostsThatWouldNeverMatch(t *testing.T) {
	for text, valid := range map[string]bool{
		"https://shop.example": true, "http://localhost:3000": true,
		"*": false, "": false, "null": false, "shop.example": false, "https://shop.example/": false, "https://Shop.example": false, "https://*.example": false,
	} {
		if err := CheckOrigin(text); (err == nil) != valid {
			t.Errorf("the origin %q: %v", text, err)
		}
	}
	for text, valid := range map[string]bool{"ledger.example": true, "*": true, "": false, "ledger:7301": false, "http://ledger": false, "*.example": false} {
		if err := CheckHost(text); (err == nil) != valid {
			t.Errorf("the host %q: %v", text, err)
		}
	}
}
