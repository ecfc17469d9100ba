package disk

import "syscall"

// blockSize returns the unit of the counts. On Linux, Bsize is only the best size for a transfer,
// and on a directory shared from a virtual machine's host the two differ.
func blockSize(fs *syscall.Statfs_t) Size { return Size(fs.Frsize) }
