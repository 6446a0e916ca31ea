package history

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/maybe"
)

const (
	fileName = "history.db"
	pageSize = 4096
	// growth is the step by which the file grows. bbolt's own would double it.
	growth = 8 * pageSize
)

// A file is the open database, with the lock on its folder.
type file struct {
	db       *bolt.DB
	folder   *os.File
	path     string
	opened   fs.FileInfo
	readOnly bool
}

// openFile opens the history in a folder, making both if need be. It sets a damaged file aside
// and tells damaged of it. A file that cannot be written is returned for reading, with the error.
func openFile(dir string, damaged func(error)) (_ *file, err error) {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return nil, err
	}
	folder, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	f := &file{folder: folder, path: filepath.Join(dir, fileName)}
	defer func() {
		if f.db == nil {
			folder.Close()
		}
	}()
	// The folder is locked too, because the file is checked, and may be replaced, before bbolt locks it.
	// A network file system may not lock folders, and leaves it to bbolt's lock.
	if errors.Is(unix.Flock(int(folder.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK) {
		return nil, errLocked
	}

	var aside string
	err = inspect(f.path)
	if errors.Is(err, errDamaged) {
		aside, err = f.setAside(err, damaged)
	}
	if aside != "" || errors.Is(err, fs.ErrNotExist) {
		err = f.create(aside)
	}
	if err != nil {
		return nil, err
	}

	f.db, err = openBolt(f.path, false)
	if err != nil {
		f.db, _ = openBolt(f.path, true)
		f.readOnly = true
	}
	if f.db == nil {
		return nil, err
	}
	f.opened, _ = os.Stat(f.path) // without it the file counts as out of place, and is opened again
	return f, err
}

func openBolt(path string, readOnly bool) (db *bolt.DB, err error) {
	err = guarded(func() error {
		// So short a timeout means one try.
		db, err = bolt.Open(path, 0o640, &bolt.Options{Timeout: time.Millisecond, ReadOnly: readOnly, PageSize: pageSize})
		return err
	})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, errLocked
	}
	if err != nil {
		return nil, err
	}
	db.AllocSize = growth
	return db, nil
}

// guarded turns into an error the panic or the fault with which bbolt meets a damaged file.
func guarded(task func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", errDamaged, cause)
		}
	}()
	err = task()
	if errors.Is(err, bolterrors.ErrIncompatibleValue) {
		return fmt.Errorf("%w: a value stands where a bucket should, or the other way round", errDamaged)
	}
	return err
}

// view reads a file that is not open, and writes nothing to it.
func view(path string, read func(*bolt.Tx) error) error {
	if err := checkPages(path); err != nil {
		return err
	}
	db, err := openBolt(path, true)
	if err != nil {
		return err
	}
	defer db.Close()
	return guarded(func() error { return db.View(read) })
}

// inspect says what is wrong with a file, if anything.
func inspect(path string) error { return view(path, checkContent) }

// setAside gives the file a name that no other has, and returns it.
func (f *file) setAside(cause error, damaged func(error)) (string, error) {
	for n := 1; ; n++ {
		aside := fmt.Sprintf("%s.damaged-%d", f.path, n)
		if _, err := os.Lstat(aside); err == nil {
			continue
		}
		if err := os.Rename(f.path, aside); err != nil {
			return "", fmt.Errorf("%w, and cannot be set aside: %w", cause, err)
		}
		damaged(fmt.Errorf("%w; it is kept as %s", cause, aside))
		return aside, nil
	}
}

// create makes the file under another name first, so that a crash leaves none or a whole
// one. It takes over what can still be read of a damaged file, if one is named.
func (f *file) create(damaged string) error {
	fresh := f.path + ".new"
	os.Remove(fresh)
	db, err := openBolt(fresh, false)
	if err == nil {
		err = db.Update(initialise)
		if err == nil && damaged != "" {
			// The damage is already reported, and whatever is rescued is a gain.
			_ = view(damaged, func(from *bolt.Tx) error { return rescue(from, db) })
		}
		err = errors.Join(err, db.Close())
	}
	if err == nil {
		err = os.Rename(fresh, f.path)
	}
	if err != nil {
		os.Remove(fresh)
		return err
	}
	_ = f.folder.Sync() // not every file system can, and the file itself is synced
	return nil
}

// inPlace reports whether the open file is still the one in the folder, and has not been cut short.
func (f *file) inPlace() bool {
	now, err := os.Stat(f.path)
	return err == nil && f.opened != nil && os.SameFile(now, f.opened) && now.Size() >= f.opened.Size()
}

func (f *file) size() maybe.Float {
	if f == nil {
		return maybe.Float{}
	}
	info, err := os.Stat(f.path)
	if err != nil {
		return maybe.Float{}
	}
	return maybe.Of(float64(info.Size()))
}

func (f *file) read(queue string, withHours bool) (records []record, err error) {
	if !f.inPlace() {
		return nil, nil // the next write opens it again
	}
	err = guarded(func() error {
		return f.db.View(func(tx *bolt.Tx) error {
			defer release(tx)
			records, err = readQueue(tx, queue, withHours)
			return err
		})
	})
	return records, err
}

// write adds the records, and so many seconds to the running time. It takes out of gathered what it has written.
func (f *file) write(gathered map[string]*shelf, seconds int64) error {
	// A transaction holds every page that it changes in memory, some 30 kB for each queue.
	const queuesAtOnce = 250
	names := slices.Sorted(maps.Keys(gathered))
	for from := 0; from < len(names); from += queuesAtOnce {
		to := min(from+queuesAtOnce, len(names))
		err := guarded(func() error {
			return f.db.Update(func(tx *bolt.Tx) error {
				defer release(tx)
				return writeQueues(tx, gathered, names, from, to, seconds)
			})
		})
		if err != nil {
			return err
		}
		for _, name := range names[from:to] {
			delete(gathered, name)
		}
	}
	return nil
}

// release hands the mapped pages back to the kernel's cache. Otherwise all of the file,
// a megabyte for each queue, would come to count as the agent's own memory.
func release(tx *bolt.Tx) {
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, tx.DB().Info().Data, uintptr(tx.Size()), unix.MADV_DONTNEED) // only advice
}

// abandon closes a file that proved damaged while in use, and puts another in its place.
func (f *file) abandon(cause error, damaged func(error)) error {
	defer f.folder.Close()
	// A panic may have left bbolt holding its own locks, and then it never closes.
	closed := make(chan struct{})
	go func() {
		_ = guarded(f.db.Close)
		close(closed)
	}()
	select {
	case <-closed:
	case <-time.After(time.Second):
	}
	aside, err := f.setAside(cause, damaged)
	if err != nil {
		return err
	}
	return f.create(aside)
}

func (f *file) close() {
	if f != nil {
		_ = guarded(f.db.Close) // every write has been synced, so nothing can be lost here
		f.folder.Close()
	}
}
