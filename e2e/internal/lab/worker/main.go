// Worker is the part of the lab that runs in the guest. It reads jobs as JSON,
// each under the name of the file that is to hold its run.
package main

import (
	"bytes"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/losscast/losscast/e2e/internal/lab/rig"
)

func main() {
	if err := work(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func work() error {
	if _, err := os.Stat("/run/job"); err != nil {
		return errors.New("this runs only in a guest: use `go run ./e2e/internal/lab/cmd record`")
	}
	var jobs map[string]rig.Job
	if err := json.NewDecoder(os.Stdin).Decode(&jobs); err != nil {
		return fmt.Errorf("read the jobs: %w", err)
	}
	var failures []error
	for i, path := range slices.Sorted(maps.Keys(jobs)) {
		fmt.Printf("%d/%d %s\n", i+1, len(jobs), filepath.Base(path))
		if err := do(jobs[path], path); err != nil {
			fmt.Println("    failed:", err)
			failures = append(failures, err)
		}
	}
	if failures != nil {
		return fmt.Errorf("%d of %d runs failed, the first with: %w", len(failures), len(jobs), failures[0])
	}
	return nil
}

func do(job rig.Job, path string) error {
	run, err := rig.Do(job)
	if err != nil {
		return err
	}
	var encoded bytes.Buffer
	if err := gob.NewEncoder(&encoded).Encode(run); err != nil {
		return err
	}
	// A run that is cut short must not pass for a cached one.
	if err := os.WriteFile(path+".new", encoded.Bytes(), 0o600); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}
