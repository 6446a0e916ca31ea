package history

import (
	"errors"
	"strings"
	"syscall"

	"github.com/losscast/losscast/internal/report"
)

// Status is the state of a store.
type Status = report.Storage

var (
	errDamaged = errors.New("the history file is damaged")
	errLocked  = errors.New("another process holds the history: give each agent its own --storage.path")
	errNewer   = errors.New("a newer losscast wrote the history, which is left untouched: upgrade, or give another --storage.path")
)

// diagnose names the kind of an error, and what to do about it if the error does not say.
func diagnose(err error) (problem, advice string) {
	// bbolt passes on some errors of the system as text alone.
	is := func(numbers ...syscall.Errno) bool {
		for _, number := range numbers {
			if errors.Is(err, number) || strings.HasSuffix(err.Error(), number.Error()) {
				return true
			}
		}
		return false
	}
	switch {
	case errors.Is(err, errLocked):
		return report.StorageLocked, ""
	case errors.Is(err, errNewer):
		return report.StorageNewer, ""
	case errors.Is(err, errDamaged):
		return report.StorageDamaged, ""
	case is(syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG):
		return report.StorageFull, ": free some space"
	case is(syscall.EROFS, syscall.EACCES, syscall.EPERM):
		return report.StorageReadOnly, ": let the agent write to --storage.path"
	}
	return report.StorageFailed, ": check --storage.path, which must be a folder on a file system that can map files"
}

// Status returns the state of the store. It never waits for the disk.
func (s *Store) Status() Status {
	s.memory.Lock()
	defer s.memory.Unlock()
	status := s.memory.status
	if _, running := s.options.Clock(); status.Problem == "" && s.memory.damage != nil && running-s.memory.damaged < damageShown {
		status.Problem, status.Error = report.StorageDamaged, s.memory.damage.Error()
	}
	return status
}

// noteDamage records that a damaged file was set aside.
func (s *Store) noteDamage(err error) {
	s.options.Logger.Error("A damaged history file was set aside", "path", s.options.Dir, "err", err)
	s.memory.Lock()
	defer s.memory.Unlock()
	_, s.memory.damaged = s.options.Clock()
	s.memory.damage = err
}

// report records how the last use of the disk went, and logs a change. The caller holds the disk.
func (s *Store) report(err error) {
	var problem, text string
	if err != nil {
		problem, text = diagnose(err)
		text = err.Error() + text
	}
	size := s.disk.file.size()
	s.memory.Lock()
	was := s.memory.status.Problem
	s.memory.status.Problem, s.memory.status.Error, s.memory.status.Bytes = problem, text, size
	s.memory.Unlock()
	switch problem {
	case was:
	case "":
		s.options.Logger.Info("History is being saved again", "path", s.options.Dir)
	default:
		s.options.Logger.Error("History is not being saved, and stays in memory", "path", s.options.Dir, "problem", problem, "err", text)
	}
}
