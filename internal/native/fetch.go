package native

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"redrecon/internal/atomicfile"
)

// fetch downloads a wheel and unpacks its libraries into the cache. Each file
// appears whole and the main library last, so that several processes may do
// this at once, and one may be killed at any point.
func fetch(ctx context.Context, s *spec, w wheel, cache string, log func(string)) error {
	folder := s.cacheFolder(cache)
	turn, err := lockFile(folder)
	if err != nil {
		return fmt.Errorf("the cache cannot be written (%w); set REDRECON_CACHE to a folder that can", err)
	}
	defer turn.Close()
	if err := lock(ctx, turn); err != nil {
		return err
	}
	if checkWhole(filepath.Join(folder, w.library)) == nil {
		return nil // another process was first
	}
	scratch, err := os.MkdirTemp(folder, ".download-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	tool, err := findInstaller(ctx, scratch)
	if err != nil {
		return err
	}
	log(fmt.Sprintf("fetching %s once with %s (%s %s) into %s", s.name, tool.name, s.project, s.release, folder))
	files, err := tool.download(ctx, tool, s.project+"=="+s.release, w, scratch)
	if err != nil {
		return err
	}
	return unpack(files, w, folder)
}

func lockFile(folder string) (*os.File, error) {
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return nil, err
	}
	return os.OpenFile(filepath.Join(folder, ".lock"), os.O_RDWR|os.O_CREATE, 0o666)
}

// unpack copies a wheel's libraries and licences into folder.
func unpack(files fs.FS, w wheel, folder string) error {
	err := fs.WalkDir(files, ".", func(member string, entry fs.DirEntry, err error) error {
		dir, name := path.Split(member)
		sibling := dir == w.folder+"/" && strings.HasPrefix(name, "lib") && name != w.library
		licence := name == "LICENSE" || name == "ThirdPartyNotices.txt" || name == "hdf5.txt"
		if err != nil || entry.IsDir() || !sibling && !licence {
			return err
		}
		return extract(files, member, folder)
	})
	if err != nil {
		return err
	}
	return extract(files, path.Join(w.folder, w.library), folder)
}

func extract(archive fs.FS, name, folder string) error {
	member, err := archive.Open(name)
	if err != nil {
		return err
	}
	defer member.Close()
	return atomicfile.Write(filepath.Join(folder, path.Base(name)), func(w io.Writer) error {
		_, err := io.Copy(w, member)
		return err
	})
}
