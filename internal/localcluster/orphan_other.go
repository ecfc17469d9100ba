//go:build !linux

package localcluster

import "syscall"

// dieWithParent does nothing where the system has no such request.
func dieWithParent() *syscall.SysProcAttr { return nil }
