package server

import (
	"fmt"
	"net/http"
)

// Handler returns all that the HTTP port serves.
//
//	/livez    200 while the process can answer at all
//	/readyz   200 if the node knows a leader and has caught up, or else 503 and the reason
//	/metrics  as given
//	/v1/      as given
//	/         the console, whose files are under /console/
func (s *Server) Handler(metrics, v1, console http.Handler) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/v1/", v1)
	mux.Handle("GET /{$}", console)
	mux.Handle("GET /console/", console)
	mux.Handle("GET /metrics", metrics)
	mux.HandleFunc("GET /livez", func(w http.ResponseWriter, _ *http.Request) { probe(w, nil) })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) { probe(w, s.node.Ready()) })
	return mux
}

func probe(w http.ResponseWriter, problem error) {
	w.Header().Set("Cache-Control", "no-store")
	if problem != nil {
		http.Error(w, problem.Error(), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}
