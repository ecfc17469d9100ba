package jsonform

import (
	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/kernel"
)

// A Route is a route's name and settings.
type Route struct {
	Name string     `json:"name"`
	URL  string     `json:"url,omitempty"`
	From []string   `json:"from,omitempty"`
	To   string     `json:"to,omitempty"`
	Gas  kernel.Gas `json:"gas,omitempty"`
	// Through is the last external that a skip gave up on.
	Through string `json:"through,omitempty"`
}

// NewRoute returns a route.
func NewRoute(name string, s operator.RouteSettings) Route {
	j := Route{Name: name, URL: s.URL, Gas: s.Gas}
	if s.AnySender {
		j.From = []string{api.AnySender}
	}
	for _, sender := range s.Senders {
		j.From = append(j.From, sender.String())
	}
	if !s.Receiver.Reserved() {
		j.To = s.Receiver.String()
	}
	return j
}

// ChangedRoute returns a route as a command left it.
func ChangedRoute(c operator.RouteChange) *Route {
	j := NewRoute(c.Name, c.RouteSettings)
	if c.Through.Index != 0 {
		j.Through = c.Through.String()
	}
	return &j
}
