package daemon

import (
	"fmt"
	"net"
)

type listeners struct{ clients, peers, http net.Listener }

// close turns callers away at once. Exiting might not: a process keeps its sockets for as long as
// one of its threads is stuck in a hung disk.
func (l listeners) close() {
	_, _, _ = l.clients.Close(), l.peers.Close(), l.http.Close() // They are usually closed already.
}

// listen opens every port before the data directory is touched, so a mistake in one changes nothing.
func listen(o *options) (l listeners, err error) {
	if l.clients, err = o.open("--listen", o.listen); err != nil {
		return l, err
	}
	if l.peers, err = o.open("--peer-listen", o.peerListen); err != nil {
		return l, err
	}
	l.http, err = o.open("--http-listen", o.httpListen)
	return l, err
}

// open resolves the address itself, so that what it finds to be loopback is what it listens on.
func (o *options) open(flag, address string) (net.Listener, error) {
	if _, _, malformed := net.SplitHostPort(address); malformed != nil {
		return nil, usagef("%s %q is not HOST:PORT, such as 127.0.0.1:7101", flag, address)
	}
	resolved, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", flag, err)
	}
	if !resolved.IP.IsLoopback() && o.credentials == "" && !o.insecure {
		return nil, usagef("%s %s is not on loopback, and with no credentials whoever reaches it could read and do everything: "+
			"give --credentials (see 'cluster-cli credentials init'), or --insecure if you trust the network", flag, address)
	}
	listener, err := net.ListenTCP("tcp", resolved)
	if err != nil {
		return nil, fmt.Errorf("%w; if another node is running there, stop it or choose another %s", err, flag)
	}
	return listener, nil
}
