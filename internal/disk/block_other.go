//go:build !linux

package disk

import "syscall"

// blockSize returns the unit of the counts.
func blockSize(fs *syscall.Statfs_t) Size { return Size(fs.Bsize) }
