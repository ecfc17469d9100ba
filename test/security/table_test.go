package security

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"io"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	_ "google.golang.org/grpc/health/grpc_health_v1" // for its descriptors
	reflection "google.golang.org/grpc/reflection/grpc_reflection_v1"
	_ "google.golang.org/grpc/reflection/grpc_reflection_v1alpha" // likewise
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/fsmtest"
	"github.com/sendkernel/sendkernel/internal/httpapi"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

// Who may make a request. The table is spelled out apart from the server's policy, so that a change to
// either fails the test.
const (
	admins     = "admin"
	readers    = "admin auditor"
	writers    = "admin participant"
	principals = "admin auditor participant"
	anybody    = "admin auditor participant nobody"
)

type row struct {
	who string
	// request is JSON, by default {}. In it $ID is a new name, $KEY a new key, $OWN the caller's,
	// and $SIGNED the caller's endorsement of that.
	request string
	// recorded requests must reach T under their caller's name.
	recorded bool
}

const (
	noMember = `{"name": "n9"}`
	services = `{"listServices": ""}`
)

var rpcs = map[string]row{
	"sendkernel.v1.Ledger/Submit":         {writers, `{"submissions": [{"requestId": "$ID", "transaction": {"text": "[0, 0]"}}]}`, true},
	"sendkernel.v1.Ledger/Query":          {who: readers, request: `{"runs": [{"transaction": {"text": "[0, 0]"}}]}`},
	"sendkernel.v1.Ledger/GetTransaction": {who: principals, request: `{"index": 1}`},
	"sendkernel.v1.Ledger/ReadLog":        {who: principals},
	"sendkernel.v1.Ledger/GetValue":       {who: principals},

	"sendkernel.v1.Streams/Watch": {who: principals, request: `{"inbox": {}}`},
	"sendkernel.v1.Streams/Now":   {who: principals},

	"sendkernel.v1.Debug/Trace":   {who: readers},
	"sendkernel.v1.Audit/Survey":  {who: readers},
	"sendkernel.v1.Audit/Inquire": {who: readers},
	"sendkernel.v1.Backup/Export": {who: readers},

	"sendkernel.v1.Browse/ListTransactions": {who: readers},
	"sendkernel.v1.Browse/ReadState":        {who: readers},
	"sendkernel.v1.Browse/GetFigures":       {who: readers},

	"sendkernel.v1.Notary/GetCheckpoint": {who: principals},
	"sendkernel.v1.Notary/GetInclusions": {who: principals},
	"sendkernel.v1.Notary/GetBirth":      {who: principals},
	"sendkernel.v1.Notary/ListIndexes":   {who: principals},

	"sendkernel.v1.Principals/WhoAmI":          {who: principals},
	"sendkernel.v1.Principals/RotateKey":       {who: principals, request: `{"requestId": "$ID", "key": "$OWN", "endorsement": "$SIGNED"}`},
	"sendkernel.v1.Principals/ListPrincipals":  {who: readers},
	"sendkernel.v1.Principals/ListChanges":     {who: readers},
	"sendkernel.v1.Principals/AddPrincipal":    {admins, `{"requestId": "$ID", "name": "$ID", "role": "ROLE_ADMIN", "key": "$KEY"}`, true},
	"sendkernel.v1.Principals/ResetKey":        {admins, `{"requestId": "$ID", "name": "spare", "key": "$KEY"}`, true},
	"sendkernel.v1.Principals/SetQuota":        {admins, `{"requestId": "$ID", "name": "spare", "quota": {"gas": 99000000}}`, true},
	"sendkernel.v1.Principals/RevokePrincipal": {who: admins, request: `{"requestId": "$ID", "name": "$ID"}`},

	"sendkernel.v1.Routes/ListRoutes":  {who: readers},
	"sendkernel.v1.Routes/ChangeRoute": {who: admins},

	"sendkernel.v1.Cluster/Ping":      {who: anybody},
	"sendkernel.v1.Cluster/Status":    {who: readers},
	"sendkernel.v1.Cluster/Snapshot":  {who: admins},
	"sendkernel.v1.Cluster/SetLimits": {admins, `{"requestId": "$ID", "limits": {"defaultGas": 7000000}}`, true},

	"sendkernel.v1.Membership/ListMembers":        {who: readers},
	"sendkernel.v1.Membership/AddMember":          {who: admins, request: noMember},
	"sendkernel.v1.Membership/RemoveMember":       {who: admins, request: noMember},
	"sendkernel.v1.Membership/PromoteMember":      {who: admins, request: noMember},
	"sendkernel.v1.Membership/DemoteMember":       {who: admins, request: noMember},
	"sendkernel.v1.Membership/MoveMember":         {who: admins, request: noMember},
	"sendkernel.v1.Membership/TransferLeadership": {who: admins, request: noMember},

	"grpc.health.v1.Health/Check": {who: anybody},
	"grpc.health.v1.Health/List":  {who: anybody},
	"grpc.health.v1.Health/Watch": {who: anybody},

	"grpc.reflection.v1.ServerReflection/ServerReflectionInfo":      {who: principals, request: services},
	"grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo": {who: principals, request: services},
}

// A participant who is admitted to a route that names an object or an index is then told that it is not
// found, unless it is its own. The tests of the auction cover that.
var routes = map[string]row{
	"POST /v1/objects":                           {writers, `{"source": "def init():\n    pass\n"}`, true},
	"POST /v1/objects/{object}/calls/{method}":   {who: writers},
	"POST /v1/transactions":                      {who: writers},
	"POST /v1/objects/{object}/queries/{method}": {who: readers},
	"POST /v1/queries":                           {who: readers},
	"POST /v1/compile":                           {who: principals},

	"GET /v1/transactions":               {who: readers},
	"GET /v1/transactions/{index}":       {who: principals},
	"GET /v1/transactions/{index}/trace": {who: readers},
	"GET /v1/transactions/{index}/proof": {who: principals},
	"GET /v1/objects/{object}":           {who: principals},
	"GET /v1/objects/{object}/log":       {who: principals},
	"GET /v1/objects/{object}/state":     {who: readers},

	"GET /v1/values/transactions/{index}":        {who: principals},
	"GET /v1/values/results/{index}":             {who: principals},
	"GET /v1/values/entries/{object}/{position}": {who: principals},
	"GET /v1/values/externals/{index}/{number}":  {who: principals},
	"GET /v1/values/targets/{index}/{number}":    {who: principals},

	"GET /v1/watch/transactions":     {who: principals},
	"GET /v1/watch/objects/{object}": {who: principals},
	"GET /v1/watch/inbox":            {who: principals},
	"GET /v1/watch/routes/{route}":   {who: readers},

	"GET /v1/me":           {who: principals},
	"GET /v1/status":       {who: readers},
	"GET /v1/members":      {who: readers},
	"GET /v1/figures":      {who: readers},
	"POST /v1/audits":      {who: readers},
	"GET /v1/examples":     {who: principals},
	"GET /v1/openapi.json": {who: anybody},

	"GET /livez":   {who: anybody},
	"GET /readyz":  {who: anybody},
	"GET /metrics": {who: readers + " nobody"}, // Nobody gets only a few: see showsOnlyHealth.
}

// A party is named after its role. Nobody has no token.
type party struct {
	name, token, key, endorsement, proxy string
}

// A verdict is how far a request got.
type verdict string

const (
	admitted        verdict = "admitted"
	denied          verdict = "denied"
	unauthenticated verdict = "unauthenticated"
	undecided       verdict = "undecided" // as during an election
)

func (r row) verdict(p party) verdict {
	switch {
	case slices.Contains(strings.Fields(r.who), p.name):
		return admitted
	case p.token == "":
		return unauthenticated
	}
	return denied
}

func (r row) body(p party) string {
	return strings.NewReplacer("$ID", strings.ToLower(rand.Text()), "$KEY", auth.PublicKeyOf(auth.NewKey()).String(), "$OWN", p.key, "$SIGNED", p.endorsement).
		Replace(cmp.Or(r.request, "{}"))
}

func TestEveryRequestAsEveryRole(t *testing.T) {
	t.Parallel()
	c := testcluster.StartSecured(t, 3)
	c.AddPrincipal("spare", auth.Participant)
	parties := []party{{name: "nobody"}}
	for _, p := range []*testcluster.Principal{c.Admin(), c.AddPrincipal("auditor", auth.Auditor), c.AddPrincipal("participant", auth.Participant)} {
		self, err := operator.Of(p.Client()).Self(testcluster.Context(t))
		fsmtest.Check(t, err)
		endorsement := base64.StdEncoding.EncodeToString(p.Credentials().Endorse(self.Key))
		parties = append(parties, party{p.Name, p.Token(), auth.PublicKey(self.Key).String(), endorsement, self.Proxy.String()})
	}
	methods := registered(t, c.Nodes[0].Dial(), parties[1].token)
	requireRows(t, rpcs, slices.Collect(maps.Keys(methods)))
	served := []string{"GET /livez", "GET /readyz", "GET /metrics"}
	for _, route := range httpapi.Routes() {
		served = append(served, route.Method+" "+route.Path)
	}
	requireRows(t, routes, served)

	for place, n := range map[string]*testcluster.Node{"leader": c.Leader(), "follower": c.Followers()[0]} {
		for _, p := range parties {
			t.Run(p.name+" at the "+place, func(t *testing.T) {
				before, conn := c.Settle().Nodes[0].Applied, n.Dial()
				for name, r := range rpcs {
					r.require(t, name, p, func() (verdict, string) { return call(t, conn, methods[name], p, r.body(p)) })
				}
				for name, r := range routes {
					r.require(t, name, p, func() (verdict, string) { return fetch(t, c, n, name, p, r.body(p)) })
				}
				if after := c.Settle().Nodes[0].Applied; after != before && !slices.Contains(strings.Fields(writers), p.name) {
					t.Errorf("the ledger grew from %d to %d", before, after)
				}
			})
		}
	}
}

func requireRows(t *testing.T, rows map[string]row, served []string) {
	t.Helper()
	for _, name := range served {
		if _, listed := rows[name]; !listed {
			t.Errorf("%s has no row: decide who may use it, and add one", name)
		}
	}
	for name := range rows {
		if !slices.Contains(served, name) {
			t.Errorf("%s has a row, and is not served", name)
		}
	}
	if t.Failed() {
		t.FailNow()
	}
}

func (r row) require(t *testing.T, name string, p party, try func() (verdict, string)) {
	t.Helper()
	var got verdict
	var answer string
	testcluster.Eventually(t, name+" is decided", func() bool {
		got, answer = try()
		return got != undecided
	})
	if want := r.verdict(p); got != want {
		t.Errorf("%s is %s, not %s: %.300s", name, got, want, answer)
	}
	if r.recorded && got == admitted && !regexp.MustCompile(`"submitter": *"`+p.name+`"`).MatchString(answer) {
		t.Errorf("%s was not recorded as its caller's: %.300s", name, answer)
	}
}

// registered asks a node for all its methods.
func registered(t *testing.T, conn *grpc.ClientConn, token string) map[string]protoreflect.MethodDescriptor {
	var reply *reflection.ServerReflectionResponse
	fsmtest.Check(t, untilAdmissible(t, func() error {
		stream, err := reflection.NewServerReflectionClient(conn).ServerReflectionInfo(bearing(t, token))
		fsmtest.Check(t, err)
		_ = stream.Send(&reflection.ServerReflectionRequest{MessageRequest: &reflection.ServerReflectionRequest_ListServices{}}) // Recv tells why not.
		reply, err = stream.Recv()
		return err
	}))
	methods := map[string]protoreflect.MethodDescriptor{}
	for _, service := range reply.GetListServicesResponse().GetService() {
		found, err := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(service.GetName()))
		fsmtest.Check(t, err)
		list := found.(protoreflect.ServiceDescriptor).Methods()
		for i := range list.Len() {
			methods[service.GetName()+"/"+string(list.Get(i).Name())] = list.Get(i)
		}
	}
	return methods
}

// call sends one message to a method of any kind, and takes the first that comes back.
func call(t *testing.T, conn *grpc.ClientConn, method protoreflect.MethodDescriptor, p party, body string) (verdict, string) {
	request, reply := dynamicpb.NewMessage(method.Input()), dynamicpb.NewMessage(method.Output())
	fsmtest.Check(t, protojson.Unmarshal([]byte(body), request))
	ctx, cancel := context.WithCancel(bearing(t, p.token))
	defer cancel()
	stream, err := conn.NewStream(ctx, &grpc.StreamDesc{ServerStreams: true}, fmt.Sprintf("/%s/%s", method.Parent().FullName(), method.Name()))
	if err == nil {
		_ = stream.SendMsg(request) // RecvMsg tells why not.
		err = stream.RecvMsg(reply)
	}
	answer := fmt.Sprint(protojson.Format(reply), err)
	switch code := status.Code(err); {
	case code == codes.Unauthenticated:
		return unauthenticated, answer
	case code == codes.PermissionDenied, strings.Contains(answer, "CODE_DENIED"):
		return denied, answer
	case code == codes.Unavailable, code == codes.ResourceExhausted, strings.Contains(answer, "CODE_UNAVAILABLE"):
		return undecided, answer
	case code == codes.OK, code == codes.InvalidArgument, code == codes.NotFound, code == codes.FailedPrecondition:
		return admitted, answer
	}
	return verdict(status.Code(err).String()), answer
}

func fetch(t *testing.T, c *testcluster.Cluster, n *testcluster.Node, route string, p party, body string) (verdict, string) {
	method, path, _ := strings.Cut(route, " ")
	path = strings.NewReplacer("{object}", cmp.Or(p.proxy, "14"), "{method}", "m", "{route}", "r", "{index}", "1", "{position}", "0", "{number}", "0").Replace(path)
	if method == http.MethodGet {
		body = ""
	}
	request, err := http.NewRequest(method, n.URL()+path, strings.NewReader(body))
	fsmtest.Check(t, err)
	request.Header.Set("Content-Type", "application/json")
	if p.token != "" {
		request.Header.Set("Authorization", "Bearer "+p.token)
	}
	response, err := c.HTTPClient().Do(request)
	fsmtest.Check(t, err)
	defer response.Body.Close()
	var text []byte
	if !strings.HasPrefix(response.Header.Get("Content-Type"), "text/event-stream") {
		text, err = io.ReadAll(response.Body)
		fsmtest.Check(t, err)
	}
	answer := response.Status + " " + string(text)
	switch code := response.StatusCode; {
	case code == http.StatusUnauthorized:
		return unauthenticated, answer
	case code == http.StatusForbidden:
		return denied, answer
	case code == http.StatusServiceUnavailable, code == http.StatusTooManyRequests:
		return undecided, answer
	case code < http.StatusInternalServerError:
		return admitted, answer
	}
	return verdict(response.Status), answer
}
