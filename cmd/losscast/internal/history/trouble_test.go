package history

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"
	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/testenv"
)

// formatOne is a store as the first release with history wrote it, on a little-endian
// machine. Every later version must open it, so it is never written again.
func formatOne(tb testing.TB) []byte {
	if binary.NativeEndian.Uint16([]byte{1, 0}) != 1 {
		tb.Skip("bbolt's files are in the byte order of the machine that wrote them")
	}
	reader, err := gzip.NewReader(bytes.NewReader(content(tb, "testdata/format1.db.gz")))
	check(tb, err)
	data, err := io.ReadAll(reader)
	check(tb, err)
	return data
}

// rigOn opens a store on these bytes, three days after the start.
func rigOn(tb testing.TB, data []byte) *rig {
	r := &rig{dir: tb.TempDir(), now: start.AddDate(0, 0, 3)}
	check(tb, os.WriteFile(r.path(), data, 0o600))
	r.open()
	tb.Cleanup(func() { r.Close() })
	return r
}

func TestFormatOneOpens(t *testing.T) {
	r := rigOn(t, formatOne(t))
	r.wantProblem(t, "")
	wan := r.Points("wan")
	if len(wan) != 2+keptWindows || wan[0].Windows != 12 || wan[0].Seconds != 3600 || !wan[0].At.Equal(start.Add(time.Hour)) {
		t.Fatalf("there are %d points, and the first is %+v", len(wan), wan[0])
	}
	if last := wan[len(wan)-1]; last != point(start.Add(600*window), window) {
		t.Errorf("the last point is %+v", last)
	}
	r.want(t, "core/ge-1", []report.Point{{
		At: start.Add(600 * window), Seconds: 300, Windows: 1, Judged: 1, Lossy: 1, State: "losing", Basis: "counters",
		Load: maybe.Of(2e6), Observed: maybe.Of(0.004), Delay: maybe.Of(0.025), Target: maybe.Of(1e-4),
	}})
	added := r.pass(1, window, "lan")
	r.restart()
	r.want(t, "lan", added)
}

func TestDamageIsSetAside(t *testing.T) {
	sound := formatOne(t)
	last := encode(point(start.Add(600*window), window))
	for name, c := range map[string]struct {
		data    []byte
		rescued int
	}{
		"empty":       {nil, 0},
		"text":        {[]byte("not a database"), 0},
		"cut short":   {sound[:len(sound)/3], 0},
		"zeroed":      {append(bytes.Clone(sound[:2*pageSize]), make([]byte, len(sound))...), 0},
		"one bad bit": {bytes.ReplaceAll(sound, last[:], append([]byte{1}, last[1:]...)), 1 + keptWindows},
	} {
		t.Run(name, func(t *testing.T) {
			r := rigOn(t, c.data)
			r.wantProblem(t, report.StorageDamaged)
			if n := len(r.Points("wan")); n != c.rescued {
				t.Errorf("%d points were rescued, want %d", n, c.rescued)
			}
			added := r.pass(2, window, "lan")
			r.Flush()
			r.wantProblem(t, report.StorageDamaged)
			r.pass(1, damageShown)
			r.wantProblem(t, "")
			r.restart()
			r.want(t, "lan", added)

			// A second damaged file does not replace the first.
			r.Close()
			check(t, os.WriteFile(r.path(), []byte("again"), 0o600))
			r.open()
			if !bytes.Equal(content(t, r.path()+".damaged-1"), c.data) || string(content(t, r.path()+".damaged-2")) != "again" {
				t.Error("a damaged file was changed")
			}
		})
	}
}

func TestHarmToAnOpenFile(t *testing.T) {
	overwrite := func(from int64) func(*rig) error {
		return func(r *rig) error {
			file, err := os.OpenFile(r.path(), os.O_WRONLY, 0)
			if err != nil {
				return err
			}
			defer file.Close()
			_, err = file.WriteAt(bytes.Repeat([]byte{0xA5}, len(content(t, r.path()))-int(from)), from)
			return err
		}
	}
	for name, c := range map[string]struct {
		harm    func(*rig) error
		problem string
	}{
		"truncated":         {func(r *rig) error { return os.Truncate(r.path(), 100) }, report.StorageDamaged},
		"overwritten":       {overwrite(0), report.StorageDamaged},
		"pages overwritten": {overwrite(2 * pageSize), report.StorageDamaged},
		"folder removed":    {func(r *rig) error { return os.RemoveAll(r.dir) }, ""},
	} {
		t.Run(name, func(t *testing.T) {
			r := rigOn(t, formatOne(t))
			check(t, c.harm(r))
			added := r.pass(2, window, "lan")
			r.want(t, "lan", added)
			r.Flush()
			r.wantProblem(t, c.problem)
			r.restart()
			r.want(t, "lan", added)
		})
	}
}

func TestANewerFormatIsLeftUntouched(t *testing.T) {
	path := filepath.Join(t.TempDir(), fileName)
	db, err := bolt.Open(path, 0o600, &bolt.Options{NoFreelistSync: true})
	check(t, err)
	check(t, db.Update(func(tx *bolt.Tx) error {
		meta, err := tx.CreateBucket(metaBucket)
		check(t, err)
		return putNumber(meta, formatKey, format+1)
	}))
	check(t, db.Close())

	r := rigOn(t, content(t, path))
	added := r.pass(2, window, "wan")
	r.Close()
	r.wantProblem(t, report.StorageNewer)
	r.want(t, "wan", added)
	if files, _ := os.ReadDir(r.dir); len(files) != 1 || !bytes.Equal(content(t, r.path()), content(t, path)) {
		t.Errorf("the file changed, or the folder now holds %v", files)
	}
}

func TestALockedStoreWaitsItsTurn(t *testing.T) {
	first := newRig(t, t.TempDir())
	points := first.pass(2, window, "wan")
	var log strings.Builder
	second := &rig{dir: first.dir, now: first.now}
	second.Store = Open(Options{Dir: first.dir, Logger: slog.New(slog.NewTextHandler(&log, nil)), Clock: func() (time.Time, time.Duration) { return second.now, second.running }})
	defer second.Close()
	points = append(points, second.pass(2, window, "wan")...)
	second.Flush()
	second.wantProblem(t, report.StorageLocked)

	// Another program that has the file open counts as well.
	first.Close()
	db, err := bolt.Open(first.path(), 0o600, nil)
	check(t, err)
	second.Flush()
	second.wantProblem(t, report.StorageLocked)
	check(t, db.Close())

	second.Flush()
	second.wantProblem(t, "")
	second.want(t, "wan", points)
	if strings.Count(log.String(), "problem=locked") != 1 || strings.Count(log.String(), "saved again") != 1 {
		t.Errorf("the log should tell of each change once:\n%s", &log)
	}
}

func TestAPathThatIsNoFolder(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(path, nil, 0o600))
	r := newRig(t, path)
	r.want(t, "wan", r.pass(2, window, "wan"))
	r.wantProblem(t, report.StorageFailed)
}

// smallDisk mounts a file system of 256 KiB, which only the test's own thread can see.
func smallDisk(t *testing.T) string {
	testenv.NeedRoot(t)
	dir := t.TempDir()
	runtime.LockOSThread() // never unlocked, so the thread and its mounts end with the test
	check(t, unix.Unshare(unix.CLONE_NEWNS))
	check(t, unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""))
	check(t, unix.Mount("tmpfs", dir, "tmpfs", 0, "size=256k"))
	t.Cleanup(func() { check(t, unix.Unmount(dir, unix.MNT_DETACH)) })
	return dir
}

func TestAFullDisk(t *testing.T) {
	dir := smallDisk(t)
	filler := filepath.Join(dir, "filler")
	fill := func() {
		if os.WriteFile(filler, make([]byte, 1<<20), 0o600) == nil {
			t.Fatal("the disk did not fill")
		}
	}
	// It is full first before there is a file, and then under one.
	fill()
	r := newRig(t, dir)
	var points []report.Point
	for range 2 {
		points = append(points, r.pass(200, window, "wan")...)
		r.Flush()
		r.wantProblem(t, report.StorageFull)
		r.want(t, "wan", points)

		check(t, os.Remove(filler))
		r.Flush()
		r.wantProblem(t, "")
		r.restart()
		r.want(t, "wan", points)
		fill()
	}
	r.pass(150, window, "wan")
	r.restart()
	r.want(t, "wan", points)
}

func TestAReadOnlyDiskIsStillRead(t *testing.T) {
	r := newRig(t, smallDisk(t))
	points := r.pass(3, window, "wan")
	r.Close()
	check(t, unix.Mount("", r.dir, "", unix.MS_REMOUNT|unix.MS_RDONLY, ""))
	r.open()
	points = append(points, r.pass(2, window, "wan")...)
	r.Flush()
	r.wantProblem(t, report.StorageReadOnly)
	r.want(t, "wan", points)

	check(t, unix.Mount("", r.dir, "", unix.MS_REMOUNT, ""))
	r.restart()
	r.wantProblem(t, "")
	r.want(t, "wan", points)
}

const writerVariable = "LOSSCAST_TEST_WRITER"

func TestMain(m *testing.M) {
	if dir := os.Getenv(writerVariable); dir != "" {
		writeForEver(dir)
	}
	os.Exit(m.Run())
}

func windowsIn(points []report.Point) (n int) {
	for _, p := range points {
		n += p.Windows
	}
	return n
}

// writeForEver carries on a history, and prints how many windows it has each time that they are safe.
func writeForEver(dir string) {
	fmt.Println(0)
	r := &rig{dir: dir, now: start.AddDate(1, 0, 0)}
	r.open()
	n := windowsIn(r.Points("wan"))
	for r.now = start.Add(time.Duration(n) * window); r.Status().Problem == ""; fmt.Println(n) {
		n += len(r.pass(20, window, "wan", "lan"))
		r.Flush()
	}
	os.Exit(1)
}

func TestKillsAtRandomMoments(t *testing.T) {
	testenv.Slow(t)
	var dir string
	var safe, written int
	for kill := range 200 {
		// A new folder now and then lets kills fall on the making of the file too.
		if kill%10 == 0 {
			dir, safe = t.TempDir(), 0
		}
		writer := exec.Command(os.Args[0])
		writer.Env = append(os.Environ(), writerVariable+"="+dir)
		out, err := writer.StdoutPipe()
		check(t, err)
		check(t, writer.Start())
		lines := bufio.NewScanner(out)
		next := func() bool {
			ok := lines.Scan()
			n, _ := strconv.Atoi(lines.Text())
			written, safe = written+max(n-safe, 0), max(safe, n)
			return ok
		}
		// The kill falls while the store opens, or after one or two writes.
		for range 1 + kill%3 {
			next()
		}
		time.Sleep(rand.N(3 * time.Millisecond))
		check(t, writer.Process.Kill())
		for next() {
		}
		if err := writer.Wait(); writer.ProcessState.Exited() {
			t.Fatalf("kill %d: the writer gave up first: %v", kill, err)
		}

		r := &rig{dir: dir, now: start.AddDate(1, 0, 0)}
		r.open()
		r.wantProblem(t, "")
		wan, lan := windowsIn(r.Points("wan")), windowsIn(r.Points("lan"))
		if wan != lan || wan != safe && wan != safe+20 {
			t.Fatalf("kill %d: the queues have %d and %d windows, and %d were safe", kill, wan, lan, safe)
		}
		safe = wan
		r.Close()
	}
	if written < 2000 {
		t.Errorf("only %d windows were written between the kills", written)
	}
}

// FuzzFile writes bytes over a sound file. Whatever they hit, the store opens, serves
// no point that it was not given, keeps the file if it is damaged, and takes new points.
func FuzzFile(f *testing.F) {
	sound := formatOne(f)
	known := map[report.Point]bool{}
	for _, p := range rigOn(f, sound).Points("wan") {
		known[p] = true
	}
	random := rand.New(rand.NewPCG(1, 0))
	for page := range uint16(24) {
		// The header and the first entries of a page hold its links and lengths.
		f.Add(page, uint16(random.IntN(40)), []byte{byte(random.IntN(24))})
	}
	f.Add(uint16(17), uint16(16), []byte{0}) // a branch's first key changes, and stays in order
	f.Fuzz(func(t *testing.T, page, offset uint16, patch []byte) {
		data := bytes.Clone(sound)
		copy(data[(int(page)*pageSize+int(offset)%pageSize)%len(data):], patch)
		r := rigOn(t, data)
		for _, p := range r.Points("wan") {
			if !known[p] {
				t.Fatalf("a point was made up: %+v", p)
			}
		}
		switch r.Status().Problem {
		case report.StorageNewer:
			return
		case report.StorageDamaged:
			if !bytes.Equal(content(t, r.path()+".damaged-1"), data) {
				t.Fatal("the damaged file was changed")
			}
		}
		added := r.pass(2, window, "new", "wan")
		r.Flush()
		if status := r.Status(); status.Problem == report.StorageFailed {
			t.Fatalf("the damage was not recognised: %s", status.Error)
		}
		r.restart()
		r.want(t, "new", added)
	})
}
