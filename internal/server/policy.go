package server

import (
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1alpha"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/internal/auth"
)

// A rule says who may call a method. Handlers decide anything finer, such as what a participant sees.
type rule struct {
	roles []auth.Role
	// public methods need no token, and tell nothing of the ledger.
	public  bool
	recency recency
}

// recency is how a call is kept from being admitted by a key that was revoked or replaced before it began.
// By default the node catches up with the leader, and then checks the token.
type recency int

const (
	// withRead is the default for a handler that only reads, and so need not catch up a second time.
	withRead recency = iota + 1
	// atApply leaves it to the FSM, which checks the key at the command's place in T.
	atApply
	// ifPossible is the default, but a node that can reach no leader goes by what it has applied.
	ifPossible
)

var (
	admins   = []auth.Role{auth.Admin}
	readers  = []auth.Role{auth.Admin, auth.Auditor}
	writers  = []auth.Role{auth.Admin, auth.Participant}
	everyone = []auth.Role{auth.Admin, auth.Auditor, auth.Participant}
)

// scrapeMethod stands for /metrics, the one HTTP route with secrets that calls no RPC.
const scrapeMethod = "/metrics"

// policy has a rule for every method. One that it lacks is refused to all, on an open cluster too.
var policy = map[string]rule{
	api.Ledger_Submit_FullMethodName:         {roles: writers, recency: atApply},
	api.Ledger_Query_FullMethodName:          {roles: readers, recency: withRead},
	api.Ledger_GetTransaction_FullMethodName: {roles: everyone, recency: withRead},
	api.Ledger_ReadLog_FullMethodName:        {roles: everyone, recency: withRead},
	api.Ledger_GetValue_FullMethodName:       {roles: everyone, recency: withRead},

	api.Streams_Watch_FullMethodName: {roles: everyone, recency: withRead},
	api.Streams_Now_FullMethodName:   {roles: everyone, recency: withRead},

	api.Debug_Trace_FullMethodName:   {roles: readers, recency: withRead},
	api.Audit_Survey_FullMethodName:  {roles: readers},
	api.Audit_Inquire_FullMethodName: {roles: readers},
	api.Backup_Export_FullMethodName: {roles: readers, recency: withRead},

	api.Browse_ListTransactions_FullMethodName: {roles: readers, recency: withRead},
	api.Browse_ReadState_FullMethodName:        {roles: readers, recency: withRead},
	api.Browse_GetFigures_FullMethodName:       {roles: readers, recency: ifPossible},

	api.Notary_GetCheckpoint_FullMethodName: {roles: everyone},
	api.Notary_GetInclusions_FullMethodName: {roles: everyone},
	api.Notary_GetBirth_FullMethodName:      {roles: everyone},
	api.Notary_ListIndexes_FullMethodName:   {roles: everyone},

	api.Principals_WhoAmI_FullMethodName:          {roles: everyone},
	api.Principals_RotateKey_FullMethodName:       {roles: everyone},
	api.Principals_ListPrincipals_FullMethodName:  {roles: readers},
	api.Principals_ListChanges_FullMethodName:     {roles: readers},
	api.Principals_AddPrincipal_FullMethodName:    {roles: admins},
	api.Principals_ResetKey_FullMethodName:        {roles: admins},
	api.Principals_RevokePrincipal_FullMethodName: {roles: admins},
	api.Principals_SetQuota_FullMethodName:        {roles: admins},

	api.Routes_ListRoutes_FullMethodName:  {roles: readers},
	api.Routes_ChangeRoute_FullMethodName: {roles: admins},

	api.Cluster_Ping_FullMethodName:      {public: true},
	api.Cluster_Status_FullMethodName:    {roles: readers, recency: ifPossible},
	api.Cluster_Snapshot_FullMethodName:  {roles: admins},
	api.Cluster_SetLimits_FullMethodName: {roles: admins},

	api.Membership_ListMembers_FullMethodName:        {roles: readers},
	api.Membership_AddMember_FullMethodName:          {roles: admins},
	api.Membership_RemoveMember_FullMethodName:       {roles: admins},
	api.Membership_PromoteMember_FullMethodName:      {roles: admins},
	api.Membership_DemoteMember_FullMethodName:       {roles: admins},
	api.Membership_MoveMember_FullMethodName:         {roles: admins},
	api.Membership_TransferLeadership_FullMethodName: {roles: admins},

	grpc_health_v1.Health_Check_FullMethodName: {public: true},
	grpc_health_v1.Health_List_FullMethodName:  {public: true},
	grpc_health_v1.Health_Watch_FullMethodName: {public: true},

	grpc_reflection_v1.ServerReflection_ServerReflectionInfo_FullMethodName:      {roles: everyone},
	grpc_reflection_v1alpha.ServerReflection_ServerReflectionInfo_FullMethodName: {roles: everyone},

	scrapeMethod: {roles: readers},
}
