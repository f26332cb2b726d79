package scan

import (
	"path/filepath"
	"slices"
	"strings"

	"redrecon/internal/fault"
	"redrecon/internal/format/text"
)

// readTomcatLog applies the log of a TOMCAT scan, if one is among some files. That
// beamline numbers darks, flats, projections and closing flats in one series of images.
func (b *opener) readTomcatLog(files []string, images family, frames int) error {
	logs := slices.DeleteFunc(slices.Clone(files), func(path string) bool { return !strings.EqualFold(filepath.Ext(path), ".log") })
	for _, path := range logs {
		if len(logs) > 1 && !strings.HasPrefix(filepath.Base(images.paths[0]), stem(path)) {
			continue
		}
		content, _ := text.ReadFile(path) // an unreadable log is none of TOMCAT's
		if log := text.ParseKeys(content, ":"); log.Has("Number of projections") && log.Has("Number of flats") {
			return b.applyTomcatLog(path, log, frames)
		}
	}
	return nil
}

func (b *opener) applyTomcatLog(path string, log *text.Keys, frames int) error {
	count := func(key string) int { return int(max(0, min(log.Number(key, 0), MaxViews))) }
	views, darks, flats := count("Number of projections"), count("Number of darks"), count("Number of flats")
	between, every := count("Number of inter-flats"), count("Flat frequency")
	first, step := log.Number("Rot Y min position [deg]", 0), log.Number("Angular step [deg]", 0)
	if log.Has("Rot Y max position [deg]") && views > 1 { // the step is rounded to three decimals
		step = (log.Number("Rot Y max position [deg]", 0) - first) / float64(views-1)
	}
	b.setPixel(max(0, log.Number("Actual pixel size [um]", 0)), "um", 0, "")
	b.Energy = max(0, log.Number("Beam energy [keV]", 0))
	if log.Err != nil {
		return fault.Errorf("%s %w", path, log.Err)
	}
	if step != 0 {
		b.setAngles(evenAngles(first, step, views, path))
	}
	b.convention, b.Files = "TOMCAT", append(b.Files, path)
	if frames == views { // the flats and darks are elsewhere, or already applied
		return nil
	}
	keys := slices.Concat(slices.Repeat([]float64{darkKey}, darks), slices.Repeat([]float64{flatKey}, flats))
	for view := 0; view < views && len(keys) <= maxFrames; view++ {
		if every > 0 && view > 0 && view%every == 0 {
			keys = append(keys, slices.Repeat([]float64{flatKey}, between)...)
		}
		keys = append(keys, projectionKey)
	}
	if frames != len(keys) && frames != len(keys)+flats {
		return fault.Errorf("%s counts %d darks, %d flats and %d projections, which with the closing flats makes %d images, but there are %d; "+
			"complete the folder, or move the log away and sort the images into subfolders", path, darks, flats, views, len(keys)+flats, frames)
	}
	b.keys = append(keys, slices.Repeat([]float64{flatKey}, frames-len(keys))...)
	b.note("by %s, the series holds %d darks, %d flats and %d projections", filepath.Base(path), darks, frames-darks-views, views)
	return nil
}
