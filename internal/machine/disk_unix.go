//go:build linux || darwin

package machine

import (
	"errors"
	"math"
	"os"
	"syscall"
)

// FreeDisk returns the bytes that may still be written in a folder, or MaxInt64
// if that is not known.
func FreeDisk(folder string) int64 {
	var stat syscall.Statfs_t
	if syscall.Statfs(folder, &stat) != nil || stat.Blocks == 0 {
		return math.MaxInt64
	}
	return int64(stat.Bavail * uint64(stat.Bsize))
}

// Lock takes an advisory lock that lasts until the file is closed or the process
// ends. It is false if another process holds one that conflicts; where the file
// system has no locks, none does.
func Lock(file *os.File, shared bool) bool {
	how := syscall.LOCK_EX
	if shared {
		how = syscall.LOCK_SH
	}
	return !errors.Is(syscall.Flock(int(file.Fd()), how|syscall.LOCK_NB), syscall.EWOULDBLOCK)
}
