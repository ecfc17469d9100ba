package outbox

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/sendkernel/sendkernel/internal/consensus"
	"github.com/sendkernel/sendkernel/internal/osfile"
	"github.com/sendkernel/sendkernel/internal/peerpb"
)

const (
	// nameBytes of a secret's hash are its name.
	nameBytes = 16
	// maxSecretBytes leaves room for credentials with a few dozen authorities.
	maxSecretBytes = 256 << 10
	// peerPatience bounds a call about a secret, so a frozen member costs no more.
	peerPatience = 2 * time.Second
)

// A vault keeps secrets in private files, on every member. A secret's name is the hash of its salted
// content. So a name means one thing for ever, and a damaged copy counts as none.
type vault struct {
	dir     string
	replica *consensus.Replica
}

func newVault(dir string, replica *consensus.Replica) *vault {
	v := &vault{dir, replica}
	peerpb.RegisterSecretsServer(replica, secretsService{vault: v})
	return v
}

func nameOf(content []byte) string {
	hash := sha256.Sum256(content)
	return hex.EncodeToString(hash[:nameBytes])
}

// share returns a secret's name once a majority of the voters have it, which makes it as durable as a
// command that names it. The other members fetch it when they apply that command.
func (v *vault) share(ctx context.Context, content []byte) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, peerPatience)
	defer cancel()
	voters := slices.DeleteFunc(v.replica.Members(), func(m consensus.Member) bool { return m.Role != consensus.Voter })
	answers := make(chan error, len(voters))
	for _, m := range voters {
		go func() { answers <- v.give(ctx, m, content) }()
	}
	var holders int
	var last error
	for range voters {
		if err := <-answers; err != nil {
			last = err
		} else if holders++; holders > len(voters)/2 {
			return nameOf(content), nil
		}
	}
	return "", fmt.Errorf("only %d of %d voters could store the route's secret: %s", holders, len(voters), status.Convert(last).Message())
}

func (v *vault) give(ctx context.Context, to consensus.Member, content []byte) error {
	if to.ID == v.replica.Identity().ID {
		return v.write(content)
	}
	_, err := peerpb.NewSecretsClient(v.replica.Conn(to)).Keep(ctx, &peerpb.Secret{Content: content})
	return err
}

// get returns a secret, from another member if need be.
func (v *vault) get(ctx context.Context, name string) ([]byte, error) {
	if content, ok := v.read(name); ok {
		return content, nil
	}
	ctx, cancel := context.WithTimeout(ctx, peerPatience)
	defer cancel()
	members := v.replica.Members()
	answers := make(chan []byte, len(members))
	for _, m := range members {
		go func() { answers <- v.fetch(ctx, m, name) }()
	}
	for range members {
		if content := <-answers; nameOf(content) == name {
			_ = v.write(content) // It is fetched again until this works, and is of use meanwhile.
			return content, nil
		}
	}
	return nil, errors.New("no member that answers has the route's secret")
}

func (v *vault) fetch(ctx context.Context, from consensus.Member, name string) []byte {
	if from.ID == v.replica.Identity().ID {
		return nil
	}
	reply, _ := peerpb.NewSecretsClient(v.replica.Conn(from)).Fetch(ctx, &peerpb.SecretName{Name: name})
	return reply.GetContent()
}

func (v *vault) read(name string) (content []byte, ok bool) {
	if len(name) != 2*nameBytes || strings.Trim(name, "0123456789abcdef") != "" {
		return nil, false
	}
	content, err := os.ReadFile(filepath.Join(v.dir, name))
	return content, err == nil && nameOf(content) == name
}

func (v *vault) write(content []byte) error {
	if err := os.MkdirAll(v.dir, 0o700); err != nil {
		return err
	}
	return errors.Join(osfile.Replace(filepath.Join(v.dir, nameOf(content)), content), osfile.SyncDir(filepath.Dir(v.dir)))
}

// olderThan lists the files that were last written longer ago than age.
func (v *vault) olderThan(age time.Duration) (names []string) {
	files, _ := os.ReadDir(v.dir)
	for _, file := range files {
		if info, err := file.Info(); err == nil && info.Mode().IsRegular() && time.Since(info.ModTime()) > age {
			names = append(names, file.Name())
		}
	}
	return names
}

func (v *vault) remove(names []string) (err error) {
	for _, name := range names {
		err = errors.Join(err, os.Remove(filepath.Join(v.dir, name)))
	}
	return err
}

type secretsService struct {
	peerpb.UnimplementedSecretsServer
	vault *vault
}

func (s secretsService) Keep(_ context.Context, r *peerpb.Secret) (*peerpb.SecretName, error) {
	if len(r.GetContent()) > maxSecretBytes {
		return nil, status.Errorf(codes.InvalidArgument, "a secret takes at most %d bytes", maxSecretBytes)
	}
	return &peerpb.SecretName{Name: nameOf(r.GetContent())}, s.vault.write(r.GetContent())
}

func (s secretsService) Fetch(_ context.Context, r *peerpb.SecretName) (*peerpb.Secret, error) {
	content, ok := s.vault.read(r.GetName())
	if !ok {
		return nil, status.Error(codes.NotFound, "this member has no such secret")
	}
	return &peerpb.Secret{Content: content}, nil
}
