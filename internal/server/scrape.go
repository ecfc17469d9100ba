package server

import (
	"net/http"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/gate"
)

// scraper is the name under which a scraper's connections are counted. No principal can have it.
const scraper = "(scraper)"

// GuardMetrics gives a request with no token only the public metrics. On a quiet cluster the change in
// the others from one scrape to the next tells the outcome, gas and size of a single transaction.
func (s *Server) GuardMetrics(all, public http.Handler) http.Handler {
	if s.credentials == nil {
		return all
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := r.Header.Get(auth.Header)
		if header == "" {
			public.ServeHTTP(w, r)
		} else if err := s.admitScraper(r, header); err != nil {
			refuseScrape(w, status.Convert(err))
		} else {
			all.ServeHTTP(w, r)
		}
	})
}

func (s *Server) admitScraper(r *http.Request, header string) error {
	if token, sent := bearerToken(header); sent && s.credentials.IsMetricsToken(token) {
		gate.Of(r.Context()).Trust(scraper)
		return nil
	}
	_, err := s.admit(metadata.NewIncomingContext(r.Context(), metadata.Pairs(auth.Header, header)), scrapeMethod)
	return err
}

func refuseScrape(w http.ResponseWriter, refusal *status.Status) {
	code := http.StatusServiceUnavailable
	switch refusal.Code() {
	case codes.Unauthenticated:
		code = http.StatusUnauthorized
		w.Header().Set("WWW-Authenticate", auth.Scheme)
	case codes.PermissionDenied:
		code = http.StatusForbidden
	}
	http.Error(w, refusal.Message(), code)
}
