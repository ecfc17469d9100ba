package system

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"github.com/sendkernel/sendkernel/internal/wait"
)

const (
	postgresPrograms = "/usr/lib/postgresql/*/bin"
	// nobody runs PostgreSQL in place of root, which it refuses.
	nobody = 65534
)

// postgresSettings leave durability as it is, and keep checkpoints and a small cache out of the way.
var postgresSettings = []string{
	"listen_addresses=127.0.0.1", "unix_socket_directories=", "max_connections=300",
	"fsync=on", "synchronous_commit=on",
	"shared_buffers=512MB", "wal_buffers=64MB", "max_wal_size=8GB", "checkpoint_timeout=1h", "wal_keep_size=1GB",
	"dynamic_shared_memory_type=mmap", "jit=off",
}

// servePostgres runs the primary or a standby. Clients and standbys alike use the peer address.
func servePostgres(ctx context.Context, n node) error {
	if err := os.Mkdir(n.data, 0o700); err != nil {
		return err
	}
	if os.Geteuid() == 0 {
		if err := os.Chown(n.data, nobody, nobody); err != nil {
			return err
		}
	}
	if err := createPostgres(ctx, n); err != nil {
		return err
	}
	_, port, _ := net.SplitHostPort(n.peerAddress)
	// With the primary, that many standbys are a majority.
	args := []string{"-D", n.data, "-p", port, "-c", fmt.Sprintf("synchronous_standby_names=ANY %d (*)", len(n.members)/2)}
	for _, setting := range postgresSettings {
		args = append(args, "-c", setting)
	}
	if err := runPostgres(ctx, "postgres", args...); ctx.Err() == nil {
		return err
	}
	return nil
}

func createPostgres(ctx context.Context, n node) error {
	primary := n.members[0]
	if n.member == primary {
		return runPostgres(ctx, "initdb", "--pgdata", n.data, "--username", "bench", "--auth", "trust", "--no-locale", "--no-sync")
	}
	for runPostgres(ctx, "pg_isready", "--quiet", "--dbname", postgresURL(primary.peerAddress)) != nil {
		if !wait.Sleep(ctx, 200*time.Millisecond) {
			return ctx.Err()
		}
	}
	return runPostgres(ctx, "pg_basebackup", "--pgdata", n.data, "--dbname", postgresURL(primary.peerAddress),
		"--write-recovery-conf", "--checkpoint", "fast")
}

func postgresURL(address string) string {
	return "postgres://bench@" + address + "/postgres?sslmode=disable"
}

func runPostgres(ctx context.Context, program string, args ...string) error {
	found, _ := filepath.Glob(filepath.Join(postgresPrograms, program)) // The pattern is well formed.
	if len(found) == 0 {
		return errors.New("PostgreSQL is not in " + postgresPrograms + ": install Debian's postgresql")
	}
	cmd := exec.CommandContext(ctx, found[len(found)-1], args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = "/", os.Stdout, os.Stderr
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGQUIT) } // Stop at once, with every child.
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGQUIT}
	if os.Geteuid() == 0 {
		cmd.SysProcAttr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	}
	return cmd.Run()
}
