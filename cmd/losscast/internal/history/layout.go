package history

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"

	bolt "go.etcd.io/bbolt"
)

// format is the version of this layout, in which numbers are big-endian uint64:
//
//	meta/format             the version. Every later format keeps this key
//	meta/running            the seconds that agents have run with this file
//	queues/NAME/seen        the running time at the queue's last point
//	queues/NAME/hours/N     records, numbered by a uint32 in order of arrival
//	queues/NAME/windows/N   the newest records, likewise
const format = 1

var (
	metaBucket, queuesBucket   = []byte("meta"), []byte("queues")
	hoursBucket, windowsBucket = []byte("hours"), []byte("windows")
	formatKey, runningKey      = []byte("format"), []byte("running")
	seenKey                    = []byte("seen")
)

// queueKey returns a queue's name, or a digest of one that bbolt would not take as a key.
func queueKey(queue string) []byte {
	const longest = 1024
	if queue == "" || len(queue) > longest {
		digest := sha256.Sum256([]byte(queue))
		return digest[:]
	}
	return []byte(queue)
}

// number returns the number under a key, or 0.
func number(b *bolt.Bucket, key []byte) int64 {
	if value := b.Get(key); len(value) == 8 {
		return int64(binary.BigEndian.Uint64(value))
	}
	return 0
}

func putNumber(b *bolt.Bucket, key []byte, n int64) error {
	return b.Put(key, binary.BigEndian.AppendUint64(nil, uint64(n)))
}

func initialise(tx *bolt.Tx) error {
	meta, err := tx.CreateBucket(metaBucket)
	if err != nil {
		return err
	}
	if _, err := tx.CreateBucket(queuesBucket); err != nil {
		return err
	}
	return putNumber(meta, formatKey, format)
}

// checkContent checks the format, and then every record.
func checkContent(tx *bolt.Tx) error {
	meta, queues := tx.Bucket(metaBucket), tx.Bucket(queuesBucket)
	if meta != nil && number(meta, formatKey) > format {
		return fmt.Errorf("it has format %d, and this version knows %d: %w", number(meta, formatKey), format, errNewer)
	}
	if meta == nil || queues == nil || number(meta, formatKey) != format {
		return fmt.Errorf("%w: it names no format", errDamaged)
	}
	return queues.ForEach(func(name, _ []byte) error {
		defer release(tx)
		_, err := readBucket(queues.Bucket(name), true)
		return err
	})
}

func readQueue(tx *bolt.Tx, queue string, withHours bool) ([]record, error) {
	if b := tx.Bucket(queuesBucket).Bucket(queueKey(queue)); b != nil {
		return readBucket(b, withHours)
	}
	return nil, nil
}

// readBucket returns a queue's sound records, with an error if any is not.
func readBucket(queue *bolt.Bucket, withHours bool) (records []record, err error) {
	names := [][]byte{hoursBucket, windowsBucket}
	if !withHours {
		names = names[1:]
	}
	for _, name := range names {
		if queue == nil || queue.Bucket(name) == nil {
			err = fmt.Errorf("%w: a queue lacks its %s", errDamaged, name)
			continue
		}
		cursor := queue.Bucket(name).Cursor()
		for key, value := cursor.First(); key != nil; key, value = cursor.Next() {
			if r, ok := soundRecord(value); ok && len(key) == 4 {
				records = append(records, r)
			} else {
				err = fmt.Errorf("%w: a point fails its checksum", errDamaged)
			}
		}
	}
	return records, err
}

// rescue copies the sound records of a damaged file, a queue at a time to bound the memory.
func rescue(from *bolt.Tx, to *bolt.DB) error {
	queues := from.Bucket(queuesBucket)
	if queues == nil {
		return nil
	}
	return queues.ForEachBucket(func(name []byte) error {
		records, _ := readBucket(queues.Bucket(name), true)
		return to.Update(func(tx *bolt.Tx) error { return writeQueue(tx.Bucket(queuesBucket), bytes.Clone(name), records, 0) })
	})
}

// writeQueues writes a stretch of the sorted names. The last stretch also adds the seconds, and forgets queues that are long gone.
func writeQueues(tx *bolt.Tx, gathered map[string]*shelf, all []string, from, to int, seconds int64) error {
	meta, queues := tx.Bucket(metaBucket), tx.Bucket(queuesBucket)
	running := number(meta, runningKey) + seconds
	for _, queue := range all[from:to] {
		if err := writeQueue(queues, queueKey(queue), gathered[queue].records(), running); err != nil {
			return err
		}
	}
	if to < len(all) {
		return nil
	}
	var gone [][]byte
	err := queues.ForEachBucket(func(name []byte) error {
		if running-number(queues.Bucket(name), seenKey) > absentSeconds {
			gone = append(gone, bytes.Clone(name))
		}
		return nil
	})
	for _, name := range gone {
		err = errors.Join(err, queues.DeleteBucket(name))
	}
	return errors.Join(err, putNumber(meta, runningKey, running))
}

// writeQueue appends records, and thins those that they push out of the newest windows.
func writeQueue(queues *bolt.Bucket, name []byte, records []record, running int64) error {
	queue, err := queues.CreateBucketIfNotExists(name)
	if err != nil {
		return err
	}
	hours, err := openRun(queue, hoursBucket)
	if err != nil {
		return err
	}
	windows, err := openRun(queue, windowsBucket)
	if err != nil {
		return err
	}
	for _, r := range records {
		windows.push(r)
		if windows.length() <= keptWindows {
			continue
		}
		oldest := windows.pop()
		if hours.length() > 0 {
			if merged, ok := thin(hours.get(hours.end-1), oldest); ok {
				hours.put(hours.end-1, merged)
				continue
			}
		}
		hours.push(oldest)
		if hours.length() > keptHours {
			hours.pop()
		}
	}
	return errors.Join(hours.err, windows.err, putNumber(queue, seenKey, running))
}

// A run is a bucket of records numbered from first to before end. It keeps its first error.
type run struct {
	bucket     *bolt.Bucket
	first, end uint32
	err        error
}

func openRun(queue *bolt.Bucket, name []byte) (*run, error) {
	bucket, err := queue.CreateBucketIfNotExists(name)
	if err != nil {
		return nil, err
	}
	bucket.FillPercent = 1 // records only ever join at the end
	r := &run{bucket: bucket}
	first, _ := bucket.Cursor().First()
	last, _ := bucket.Cursor().Last()
	if first != nil {
		r.first, r.end = binary.BigEndian.Uint32(first), binary.BigEndian.Uint32(last)+1
	}
	return r, nil
}

func recordKey(n uint32) []byte { return binary.BigEndian.AppendUint32(nil, n) }

func (r *run) length() uint32 { return r.end - r.first }

func (r *run) get(n uint32) record {
	found, ok := soundRecord(r.bucket.Get(recordKey(n)))
	if !ok {
		r.err = cmp.Or(r.err, fmt.Errorf("%w: a point is missing or fails its checksum", errDamaged))
	}
	return found
}

func (r *run) put(n uint32, value record) {
	r.err = cmp.Or(r.err, r.bucket.Put(recordKey(n), value[:]))
}

func (r *run) push(value record) {
	r.put(r.end, value)
	r.end++
}

func (r *run) pop() record {
	oldest := r.get(r.first)
	r.err = cmp.Or(r.err, r.bucket.Delete(recordKey(r.first)))
	r.first++
	return oldest
}
