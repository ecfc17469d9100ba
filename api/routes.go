package api

// AnySender is the only word in [RouteSettings.Senders] if every object may send on the route.
const AnySender = "any"
