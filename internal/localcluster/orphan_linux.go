package localcluster

import "syscall"

// dieWithParent keeps a test that is killed or times out from leaving nodes behind.
func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
