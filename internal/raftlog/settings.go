package raftlog

import (
	"encoding/binary"
	"errors"
	"fmt"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
)

const (
	keyFormat    = "Format"
	keyCommitted = "Committed"
	// keyVote holds the term of the last vote and then the candidate.
	keyVote = "Vote"

	// These are raft's own keys. It does not export them, so tests pin them.
	keyTerm          = "CurrentTerm"
	keyVoteTerm      = "LastVoteTerm"
	keyVoteCandidate = "LastVoteCand"

	numberBytes = 8
)

// ErrNotFound means that a setting was never written. Raft knows it by its
// text, so it must reach raft unwrapped.
var ErrNotFound = raftboltdb.ErrKeyNotFound

// Set stores a setting durably.
//
// Raft records a vote in two calls, the term and then the candidate. A crash
// between them would give the new term's vote to the previous candidate, so
// the term is held back and both are written as one.
func (l *Log) Set(key, value []byte) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	if string(key) == keyVoteCandidate {
		return l.put(keyVote, append(encodeNumber(l.heldVoteTerm), value...))
	}
	return l.put(string(key), value)
}

// Get returns a setting, or ErrNotFound.
func (l *Log) Get(key []byte) ([]byte, error) {
	if string(key) == keyVoteCandidate {
		_, candidate, err := l.numbered(keyVote)
		return candidate, err
	}
	return l.get(string(key))
}

// SetUint64 is Set for a number.
func (l *Log) SetUint64(key []byte, n uint64) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	if string(key) == keyVoteTerm {
		l.heldVoteTerm = n
		return nil
	}
	return l.put(string(key), encodeNumber(n))
}

// GetUint64 is Get for a number.
func (l *Log) GetUint64(key []byte) (uint64, error) {
	name := string(key)
	if name == keyVoteTerm {
		name = keyVote
	}
	n, _, err := l.numbered(name)
	return n, err
}

// CurrentTerm returns the term that raft last stored, or 0.
func (l *Log) CurrentTerm() (uint64, error) { return l.number(keyTerm) }

// SetCurrentTerm stores the term in which raft will next start.
func (l *Log) SetCurrentTerm(term uint64) error { return l.SetUint64([]byte(keyTerm), term) }

// put writes a setting. The caller holds l.writing.
func (l *Log) put(key string, value []byte) error {
	return l.write(func() error { return l.file.Set([]byte(key), sealSetting(key, value)) })
}

func (l *Log) get(key string) (value []byte, err error) {
	err = contain(func() (err error) {
		if value, err = l.file.Get([]byte(key)); err == nil {
			value, err = unsealSetting(key, value)
		}
		return err
	})
	if errors.Is(err, errChecksum) || errors.Is(err, ErrDamaged) {
		return nil, l.damagedSetting(key, err)
	}
	return value, err
}

// numbered reads a setting that starts with a number.
func (l *Log) numbered(key string) (n uint64, rest []byte, err error) {
	value, err := l.get(key)
	if err != nil {
		return 0, nil, err
	}
	if len(value) < numberBytes {
		return 0, nil, l.damagedSetting(key, errors.New("not a number"))
	}
	return binary.BigEndian.Uint64(value), value[numberBytes:], nil
}

// number reads a number that is 0 until it is first written.
func (l *Log) number(key string) (uint64, error) {
	n, _, err := l.numbered(key)
	if errors.Is(err, ErrNotFound) {
		return 0, nil
	}
	return n, err
}

func (l *Log) damagedSetting(key string, cause error) error {
	return l.fail(fmt.Errorf("%w: setting %s of %s: %w", ErrDamaged, key, l.path, cause))
}

func encodeNumber(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }
