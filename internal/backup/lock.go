package backup

import (
	"errors"
	"os"
	"syscall"
)

// lock keeps other backups and restores away from a file or directory until it is
// closed. Readers may share a file.
func lock(file *os.File, exclusive bool) error {
	how := syscall.LOCK_SH
	if exclusive {
		how = syscall.LOCK_EX
	}
	// Any other error means a file system without locks, which is no reason to
	// go without a backup.
	if err := syscall.Flock(int(file.Fd()), how|syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
		return errors.New("in use by another backup, verify or restore; wait for that to end")
	}
	return nil
}
