// Package plain puts the failures of gRPC in words for people.
package plain

import "strings"

// Error shortens gRPC's account of a failed connection, which is nested prose
// whose last clause is the cause. It leaves any other message alone.
func Error(message string) string {
	if !strings.HasPrefix(message, "connection error: ") {
		return message
	}
	return strings.Trim(message[strings.LastIndex(message, ": ")+1:], ` "`)
}
