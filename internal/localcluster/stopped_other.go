//go:build !linux

package localcluster

// stopped cannot tell here, so a paused node may run a moment longer.
func stopped(int) bool { return true }
