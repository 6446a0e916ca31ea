package history

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"os"
	"syscall"
)

// bbolt trusts every page but its two meta pages. A wrong link or length can send it into
// an endless descent or a huge allocation, from which Go cannot recover, and its own check
// has the same trust. So the pages are walked here first, by version 2 of bbolt's file format.
const (
	boltMagic   = 0xED0CDAED
	boltVersion = 2

	pageHeader, elementSize, bucketHeader = 16, 16, 16
	branchPage, leafPage, freelistPage    = 0x01, 0x02, 0x10
	bucketElement                         = 0x01
	// A count of this value says that the true one is the first element of the freelist.
	longFreelist = 0xFFFF
	// A meta page names this for its freelist if the file keeps none.
	noFreelist = 1<<64 - 1

	// deepest is far more levels of pages and buckets than a history has.
	deepest = 32
)

// bbolt writes its numbers in the machine's own order.
var native = binary.NativeEndian

type walker struct {
	file     io.ReaderAt
	pageSize uint64
	used     []bool // for each page
}

func damagef(format string, args ...any) error {
	return fmt.Errorf("%w: %s", errDamaged, fmt.Sprintf(format, args...))
}

// checkPages says whether the pages of a bbolt file form a tree that stays within the file.
func checkPages(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a file", path)
	}
	err = walk(file, uint64(info.Size()))
	if errors.Is(err, syscall.EIO) {
		return damagef("%v", err)
	}
	return err
}

// A meta is the part of a meta page that matters here.
type meta struct {
	version, pageSize, root, freelist, pages, transaction uint64
}

// readMeta returns the meta page at an offset, or nil if it is torn or is none.
func readMeta(file io.ReaderAt, offset uint64) *meta {
	var page [pageHeader + 64]byte
	if _, err := file.ReadAt(page[:], int64(offset)); err != nil {
		return nil
	}
	m, sum := page[pageHeader:], fnv.New64a()
	sum.Write(m[:56])
	if native.Uint32(m) != boltMagic || native.Uint64(m[56:]) != sum.Sum64() {
		return nil
	}
	return &meta{
		version: uint64(native.Uint32(m[4:])), pageSize: uint64(native.Uint32(m[8:])),
		root: native.Uint64(m[16:]), freelist: native.Uint64(m[32:]), pages: native.Uint64(m[40:]), transaction: native.Uint64(m[48:]),
	}
}

func walk(file io.ReaderAt, size uint64) error {
	m, second := readMeta(file, 0), uint64(pageSize)
	if m != nil {
		second = m.pageSize
	}
	// A power cut may tear the newer meta page, and then the older one stands.
	if other := readMeta(file, second); m == nil || other != nil && other.transaction > m.transaction {
		m = other
	}
	switch {
	case m == nil:
		return damagef("it has no sound header, or comes from a machine of the other byte order")
	case m.version > boltVersion:
		return errNewer
	case m.version < boltVersion || m.pageSize != second || m.pageSize < 1024 || m.pages > size/m.pageSize || m.pages < 4:
		return damagef("it is cut short, or its header is wrong")
	}
	w := &walker{file: file, pageSize: m.pageSize, used: make([]bool, m.pages)}
	if err := w.tree(m.root, nil, nil, 0); err != nil || m.freelist == noFreelist {
		return err
	}
	return w.freelist(m.freelist)
}

func (w *walker) claim(id uint64) error {
	if id < 2 || id >= uint64(len(w.used)) || w.used[id] {
		return damagef("page %d is out of range or used twice", id)
	}
	w.used[id] = true
	return nil
}

// page claims and returns a page, with those into which it overflows.
func (w *walker) page(id uint64) ([]byte, error) {
	if err := w.claim(id); err != nil {
		return nil, err
	}
	page := make([]byte, w.pageSize)
	if _, err := w.file.ReadAt(page, int64(id*w.pageSize)); err != nil {
		return nil, err
	}
	if native.Uint64(page) != id {
		return nil, damagef("page %d is not where it should be", id)
	}
	overflow := uint64(native.Uint32(page[12:]))
	for i := range overflow {
		if err := w.claim(id + 1 + i); err != nil {
			return nil, err
		}
	}
	page = append(page, make([]byte, overflow*w.pageSize)...)
	_, err := w.file.ReadAt(page[w.pageSize:], int64((id+1)*w.pageSize))
	return page, err
}

// tree checks a page and all below it, whose keys must lie from low to before high. A nil bound is open.
func (w *walker) tree(id uint64, low, high []byte, depth int) error {
	page, err := w.page(id)
	if err != nil {
		return err
	}
	return w.elements(page, low, high, depth)
}

func (w *walker) elements(page, low, high []byte, depth int) error {
	kind, n := native.Uint16(page[8:]), int(native.Uint16(page[10:]))
	if kind != leafPage && (kind != branchPage || n == 0) || pageHeader+n*elementSize > len(page) || depth > deepest {
		return damagef("a page is neither a branch nor a leaf")
	}
	keys, values := make([][]byte, n, n+1), make([][]byte, n)
	for i := range n {
		element := page[pageHeader+i*elementSize:]
		field := func(at int) uint64 { return uint64(native.Uint32(element[at:])) }
		start, keySize, valueSize := field(4), field(8), field(12)
		if kind == branchPage {
			start, keySize, valueSize = field(0), field(4), 0
		}
		if keySize == 0 || start+keySize+valueSize > uint64(len(element)) {
			return damagef("an entry reaches beyond its page")
		}
		keys[i], values[i] = element[start:start+keySize], element[start+keySize:start+keySize+valueSize]
		if high != nil && bytes.Compare(keys[i], high) >= 0 || i > 0 && bytes.Compare(keys[i], keys[i-1]) <= 0 {
			return damagef("its keys are out of order")
		}
	}
	// bbolt finds a page's entry in its branch by the page's first key, and adds a second entry if they differ.
	if low != nil && (n == 0 || !bytes.Equal(keys[0], low)) {
		return damagef("a branch does not match the page below it")
	}
	keys = append(keys, high)
	for i := range n {
		var err error
		element := page[pageHeader+i*elementSize:]
		if kind == branchPage {
			err = w.tree(native.Uint64(element[8:]), keys[i], keys[i+1], depth+1)
		} else if native.Uint32(element)&bucketElement != 0 {
			err = w.bucket(values[i], depth+1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// bucket checks a bucket, which names its root page or, if small, holds a leaf itself.
func (w *walker) bucket(value []byte, depth int) error {
	if len(value) >= bucketHeader && native.Uint64(value) != 0 {
		return w.tree(native.Uint64(value), nil, nil, depth)
	}
	if len(value) < bucketHeader+pageHeader || native.Uint16(value[bucketHeader+8:]) != leafPage {
		return damagef("a bucket has no pages")
	}
	return w.elements(value[bucketHeader:], nil, nil, depth)
}

// freelist checks that no page in use is also free, and would be written over.
func (w *walker) freelist(id uint64) error {
	page, err := w.page(id)
	if err != nil {
		return err
	}
	n, ids := uint64(native.Uint16(page[10:])), page[pageHeader:]
	if n == longFreelist {
		n, ids = native.Uint64(ids), ids[8:]
	}
	if native.Uint16(page[8:]) != freelistPage || n > uint64(len(ids)/8) {
		return damagef("its list of free pages is wrong")
	}
	for i := range n {
		if err := w.claim(native.Uint64(ids[8*i:])); err != nil {
			return err
		}
	}
	return nil
}
