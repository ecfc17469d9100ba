package httpapi

import (
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// A node on loopback asks for no token, and trusts that only its own machine can reach it. But a
// browser on that machine runs any site's pages. This file keeps them out.

// CheckOrigin reports whether text is an origin as browsers send it.
func CheckOrigin(text string) error {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" ||
		strings.Contains(text, "*") || text != strings.ToLower(u.Scheme+"://"+u.Host) {
		return fmt.Errorf("%q is not an origin: write it in lower case with no path, as in https://shop.example or http://localhost:3000", text)
	}
	return nil
}

// CheckHost reports whether text is a name for [Config.Hosts].
func CheckHost(text string) error {
	if text != "*" && (text == "" || strings.ContainsAny(text, ":/* ")) {
		return fmt.Errorf("%q is not a host's name: write it with no scheme or port, as in ledger.example", text)
	}
	return nil
}

func (x *exchange) checkSite() error {
	if host := (&url.URL{Host: x.r.Host}).Hostname(); !x.answersTo(host) {
		return refuse(unknownHost, "this node does not answer to the name %.100q, since a web page could have pointed it here: "+
			"use an address, or start the node with --http-hosts and that name", host)
	}
	header, origin := x.w.Header(), x.r.Header.Get("Origin")
	header.Set("Vary", "Origin")
	if slices.Contains(x.Origins, origin) {
		header.Set("Access-Control-Allow-Origin", origin)
		header.Set("Access-Control-Expose-Headers", "Idempotency-Key, Location, Retry-After, Content-Disposition")
	} else if fromAnotherSite(x.r) {
		return refuse(crossOrigin, "a page of another origin may not use this node, unless it was started with --http-origins and that origin")
	}
	return nil
}

// answersTo defeats DNS rebinding, in which a site points its own name at the node and so becomes of
// the same origin. No site can do that with an address, or with localhost.
func (g *gateway) answersTo(host string) bool {
	host = strings.TrimSuffix(strings.ToLower(host), ".")
	_, notAddress := netip.ParseAddr(host)
	return notAddress == nil || host == "localhost" ||
		slices.ContainsFunc(g.Hosts, func(name string) bool { return name == "*" || strings.EqualFold(name, host) })
}

// fromAnotherSite goes by the headers that a browser sets and no page can. Unlike
// [http.CrossOriginProtection] it refuses reads too, since they make the node work.
func fromAnotherSite(r *http.Request) bool {
	switch r.Header.Get("Sec-Fetch-Site") {
	case "same-origin", "none":
		return false
	case "": // Not a browser, or an old one, or plain HTTP beyond localhost.
		origin := r.Header.Get("Origin")
		u, err := url.Parse(origin)
		return origin != "" && (err != nil || u.Host == "" || !strings.EqualFold(u.Host, r.Host))
	}
	followsLink := r.Method == http.MethodGet && r.Header.Get("Sec-Fetch-Dest") == "document"
	return !followsLink
}
