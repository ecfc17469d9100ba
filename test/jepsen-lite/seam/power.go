package seam

import (
	"fmt"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"
)

// PowerCut is the signal on which a node loses what it has not synced, and dies.
const PowerCut = syscall.SIGUSR1

// A volatile is a file with writes that a power cut would lose.
type volatile interface {
	// lose takes back some or all of them, and returns how many bytes that was.
	lose() int64
}

// power is held around every write and every change to a volatile, and for good once it is cut.
var power = struct {
	sync.Mutex
	files map[volatile]bool
}{files: map[volatile]bool{}}

// Plug makes the process answer [PowerCut].
func Plug() {
	cut := make(chan os.Signal, 1)
	signal.Notify(cut, PowerCut)
	go func() {
		<-cut
		cutPower()
	}()
}

func cutPower() {
	power.Lock()
	var lost int64
	for f := range power.files {
		lost += f.lose()
	}
	if lost > 0 {
		DropWrites.obey()
	}
	fmt.Fprintf(os.Stderr, "the power was cut, and %d unsynced bytes were lost\n", lost)
	_ = syscall.Kill(os.Getpid(), syscall.SIGKILL) // A process may always kill itself.
	select {}
}

// linger passes the time between a write and its sync.
func linger() {
	if delay, ok := SlowDisk.obey(); ok {
		time.Sleep(time.Duration(delay))
	}
}

// failure returns the error that a write is ordered to end in, or nil.
func (o Order) failure(path string) error {
	if errno, ok := o.obey(); ok {
		return &os.PathError{Op: "write", Path: path, Err: syscall.Errno(errno)}
	}
	return nil
}
