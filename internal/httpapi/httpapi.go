// Package httpapi serves the HTTP/JSON API under /v1, which openapi.yaml and docs/http.md describe.
//
// It is a gateway: it turns a request into calls of the node's gRPC handlers, which run in process
// behind their interceptors. So it decides nothing about who may do what, and sees of the node only
// what its caller could see over gRPC. It makes each call once, and leaves retries to its caller.
package httpapi

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/quota"
)

// A Node is the gRPC API of the node that is served. A call carries the request's Authorization
// header as the incoming metadata of its context.
type Node interface {
	grpc.ClientConnInterface
	// Admit checks that the caller may call a method, as calling it would. It spares the node from
	// reading a body or compiling for someone who will be denied.
	Admit(ctx context.Context, method string) (context.Context, error)
	// CompileMeter returns what an admitted caller has left for compiling, or nil for no limit.
	CompileMeter(ctx context.Context) *quota.Meter
}

// Config says what to serve, and to whom.
type Config struct {
	Node Node
	// Hosts are the names by which callers know the node, besides localhost and addresses. The name
	// "*" stands for any, which suits a node that asks for tokens.
	Hosts []string
	// Origins are those of other sites whose pages may use the API: see [CheckOrigin].
	Origins []string
	// Patience is how long a caller has to send its body, and again to take each answer or event.
	// Zero means 30 seconds.
	Patience time.Duration
}

// requestTimeout bounds the work for one request that is not a stream.
const requestTimeout = 30 * time.Second

// A Route is one operation of the API.
type Route struct {
	Method, Path string
	// RPC is the gRPC method whose roles it has.
	RPC string
	// Parameters are those that its query may have.
	Parameters []string

	serve   func(*exchange) error
	streams bool
}

// Routes lists the API.
func Routes() []Route {
	get := func(path, rpc string, serve func(*exchange) error, parameters string) Route {
		return Route{http.MethodGet, "/v1" + path, rpc, strings.Fields(parameters), serve, rpc == api.Streams_Watch_FullMethodName}
	}
	post := func(path, rpc string, serve func(*exchange) error, parameters string) Route {
		return Route{http.MethodPost, "/v1" + path, rpc, strings.Fields(parameters), serve, false}
	}
	const (
		anyone   = api.Cluster_Ping_FullMethodName
		whoAmI   = api.Principals_WhoAmI_FullMethodName
		submit   = api.Ledger_Submit_FullMethodName
		query    = api.Ledger_Query_FullMethodName
		record   = api.Ledger_GetTransaction_FullMethodName
		readLog  = api.Ledger_ReadLog_FullMethodName
		getValue = api.Ledger_GetValue_FullMethodName
		watch    = api.Streams_Watch_FullMethodName
	)
	return []Route{
		post("/objects", submit, submitting(deployment), "gas effects file args kwargs"),
		post("/objects/{object}/calls/{method}", submit, submitting(oneCall), "gas effects"),
		post("/transactions", submit, submitting(anyTransaction), "gas effects"),
		post("/objects/{object}/queries/{method}", query, querying(oneCall), "gas effects at as"),
		post("/queries", query, querying(anyTransaction), "gas effects at as"),
		post("/compile", whoAmI, serveCompile, "file"),

		get("/transactions", api.Browse_ListTransactions_FullMethodName, serveTransactions, "before limit"),
		get("/transactions/{index}", record, serveTransaction, ""),
		get("/transactions/{index}/trace", api.Debug_Trace_FullMethodName, serveTrace, "detail from limit"),
		get("/transactions/{index}/proof", api.Notary_GetInclusions_FullMethodName, serveProof, "effects"),
		get("/objects/{object}", readLog, serveObject, ""),
		get("/objects/{object}/log", readLog, serveLog, "from last limit"),
		get("/objects/{object}/state", api.Browse_ReadState_FullMethodName, serveState, "at path from limit"),

		get("/values/transactions/{index}", record, serveBody, ""),
		get("/values/results/{index}", getValue, fetching(resultPlace), ""),
		get("/values/entries/{object}/{position}", getValue, fetching(entryPlace), ""),
		get("/values/externals/{index}/{number}", getValue, fetching(externalPlace), ""),
		get("/values/targets/{index}/{number}", getValue, fetching(targetPlace), ""),

		get("/watch/transactions", watch, watching(transactionsTopic), "from effects"),
		get("/watch/objects/{object}", watch, watching(objectTopic), "from"),
		get("/watch/inbox", watch, watching(inboxTopic), "from"),
		get("/watch/routes/{route}", watch, watching(routeTopic), "from"),

		get("/me", whoAmI, serveMe, ""),
		get("/status", api.Cluster_Status_FullMethodName, serveStatus, ""),
		get("/members", api.Membership_ListMembers_FullMethodName, serveMembers, ""),
		get("/figures", api.Browse_GetFigures_FullMethodName, serveFigures, ""),
		post("/audits", api.Audit_Survey_FullMethodName, serveAudit, ""),
		get("/examples", whoAmI, serveExamples, ""),
		get("/openapi.json", anyone, serveDocument, ""),
	}
}

type gateway struct {
	Config
	life      context.Context
	mux       *http.ServeMux
	compilers *pool
	printers  *pool
	memory    *pool
}

// New returns the handler of all paths under /v1/. Its streams end when ctx does.
func New(ctx context.Context, config Config) http.Handler {
	g := &gateway{
		Config: config, life: ctx, mux: http.NewServeMux(),
		compilers: newPool(maxCompilers, 1), printers: newPool(maxPrinters, 1), memory: newPool(maxMemory, memoryShare),
	}
	g.Patience = cmp.Or(g.Patience, 30*time.Second)
	methods := make(map[string][]string)
	for _, route := range Routes() {
		methods[route.Path] = append(methods[route.Path], route.Method)
		g.handle(route.Method+" "+route.Path, func(x *exchange) error { return x.serve(route) })
	}
	for path, allowed := range methods {
		g.handle(path, func(x *exchange) error { return x.otherMethod(allowed) })
	}
	g.handle("/", func(x *exchange) error {
		return refuse(notFound, "there is no %.100q: /v1/openapi.json lists the paths", x.r.URL.Path)
	})
	return g.mux
}

func (g *gateway) handle(pattern string, serve func(*exchange) error) {
	g.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		x := g.newExchange(w, r)
		defer x.release()
		err := x.checkSite()
		if err == nil {
			err = serve(x)
		}
		if err != nil {
			x.fail(err)
		}
	})
}

func (x *exchange) serve(route Route) (err error) {
	if !route.streams {
		ctx, cancel := context.WithTimeout(x.ctx, requestTimeout)
		defer cancel()
		x.ctx = ctx
	}
	ctx := metadata.NewIncomingContext(x.ctx, metadata.MD{"authorization": x.r.Header.Values("Authorization")})
	if ctx, err = x.Node.Admit(ctx, route.RPC); err != nil {
		return err
	}
	x.ctx = ctx
	if err := x.readQuery(route.Parameters); err != nil {
		return err
	}
	return route.serve(x)
}

// otherMethod answers a method that a path does not have, which may be a browser's preflight.
func (x *exchange) otherMethod(allowed []string) error {
	header, methods := x.w.Header(), strings.Join(slices.Sorted(slices.Values(allowed)), ", ")
	header.Set("Allow", methods)
	if x.r.Method != http.MethodOptions {
		return refuse(methodNotAllowed, "this path takes %s, not %.20s; curl -X chooses", methods, x.r.Method)
	}
	header.Set("Access-Control-Allow-Methods", methods)
	header.Set("Access-Control-Allow-Headers", "Authorization, Content-Type, Idempotency-Key, Last-Event-ID")
	header.Set("Access-Control-Max-Age", "600")
	x.w.WriteHeader(http.StatusNoContent)
	return nil
}
