// Package peerpb defines the messages that nodes send each other.
package peerpb
