package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"io/fs"
	"maps"
	"path"
	"slices"
	"time"
)

// modified is every file's time, so that an archive does not depend on when it was made.
var modified = time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC)

func modeOf(name string) fs.FileMode {
	if path.Dir(name) == "bin" {
		return 0o755
	}
	return 0o644
}

func packTar(root string, c contents) ([]byte, error) {
	var archive bytes.Buffer
	compressor := gzip.NewWriter(&archive)
	w := tar.NewWriter(compressor)
	for _, name := range slices.Sorted(maps.Keys(c)) {
		header := &tar.Header{Name: path.Join(root, name), Mode: int64(modeOf(name)), Size: int64(len(c[name])), ModTime: modified}
		if err := w.WriteHeader(header); err != nil {
			return nil, err
		}
		if _, err := w.Write(c[name]); err != nil {
			return nil, err
		}
	}
	err := errors.Join(w.Close(), compressor.Close())
	return archive.Bytes(), err
}

func packZip(root string, c contents) ([]byte, error) {
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	for _, name := range slices.Sorted(maps.Keys(c)) {
		header := &zip.FileHeader{Name: path.Join(root, name), Method: zip.Deflate, Modified: modified}
		header.SetMode(modeOf(name))
		file, err := w.CreateHeader(header)
		if err != nil {
			return nil, err
		}
		if _, err := file.Write(c[name]); err != nil {
			return nil, err
		}
	}
	err := w.Close()
	return archive.Bytes(), err
}
