package snapshot

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"os"
	"path/filepath"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/sendkernel/sendkernel/internal/codec"
	"github.com/sendkernel/sendkernel/internal/osfile"
	"github.com/sendkernel/sendkernel/internal/store"
	"github.com/sendkernel/sendkernel/kernel"
)

const (
	manifestFile    = "snapshot.manifest"
	manifestMagic   = "SKSNAP"
	manifestVersion = 1

	// maxManifestBytes is room for three million tables, which hold some twenty terabytes.
	maxManifestBytes = 64 << 20
)

// A manifest says what a snapshot holds. Its bytes are described in docs/formats.md.
type manifest struct {
	cluster string
	applied store.Mark
	index   kernel.Index
	root    tlog.Hash
	files   []file
}

type file struct {
	name     string
	size     uint64
	checksum uint32
}

func (m *manifest) info() Info {
	info := Info{Index: m.index, Root: m.root, RaftIndex: m.applied.Index}
	for _, f := range m.files {
		info.Bytes += f.size
	}
	return info
}

func (m *manifest) encode() []byte {
	b := codec.AppendNumber([]byte(manifestMagic), manifestVersion)
	b = m.applied.Append(codec.AppendString(b, m.cluster))
	b = append(codec.AppendNumber(b, m.index), m.root[:]...)
	b = codec.AppendNumber(b, len(m.files))
	for _, f := range m.files {
		b = codec.AppendNumber(codec.AppendNumber(codec.AppendString(b, f.name), f.size), f.checksum)
	}
	return binary.BigEndian.AppendUint32(b, crc32.Checksum(b, codec.Castagnoli))
}

func decodeManifest(data []byte) (*manifest, error) {
	end := len(data) - crc32.Size
	if end < len(manifestMagic) || !bytes.HasPrefix(data, []byte(manifestMagic)) ||
		crc32.Checksum(data[:end], codec.Castagnoli) != binary.BigEndian.Uint32(data[end:]) {
		return nil, errors.New("its manifest is damaged")
	}
	r := codec.NewReader(data[len(manifestMagic):end])
	if version := r.Number(); version != manifestVersion {
		return nil, fmt.Errorf("its manifest has version %d, but this build reads version %d", version, manifestVersion)
	}
	m := &manifest{cluster: string(r.Bytes()), applied: store.ReadMark(r), index: kernel.Index(r.Number())}
	r.Fill(m.root[:])
	for range r.Count(3) {
		f := file{name: string(r.Bytes()), size: r.Number(), checksum: uint32(r.UpTo(math.MaxUint32))}
		if !filepath.IsLocal(f.name) || filepath.Base(f.name) != f.name {
			r.Fail("expected the name of a file")
		}
		m.files = append(m.files, f)
	}
	return m, r.End()
}

func (m *manifest) write(dir string) error {
	if err := writeFile(filepath.Join(dir, manifestFile), bytes.NewReader(m.encode())); err != nil {
		return err
	}
	return osfile.SyncDir(dir)
}

func readManifest(dir string) (*manifest, error) {
	f, err := os.Open(filepath.Join(dir, manifestFile))
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxManifestBytes))
	if err != nil {
		return nil, err
	}
	return decodeManifest(data)
}

// verify reads every file of the snapshot in dir.
func (m *manifest) verify(dir string) error {
	for _, want := range m.files {
		got, err := measure(filepath.Join(dir, want.name))
		if err != nil {
			return err
		}
		if got != want {
			return fmt.Errorf("its file %q is damaged", want.name)
		}
	}
	return nil
}

func measure(path string) (file, error) {
	f, err := os.Open(path)
	if err != nil {
		return file{}, err
	}
	defer f.Close()
	sum := crc32.New(codec.Castagnoli)
	size, err := io.Copy(sum, f)
	return file{name: filepath.Base(path), size: uint64(size), checksum: sum.Sum32()}, err
}
