package scan

import (
	"math"
	"path/filepath"
	"slices"
	"strings"

	"redrecon/internal/fault"
	"redrecon/internal/format/text"
)

const (
	stepRounding  = 1e-3 // degrees: the log's step has three decimals
	counterPeriod = 1e4  // the files' counter has four digits, and the sample's name may end in others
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
			return b.applyTomcatLog(path, log, lastNumbers(images.paths), frames)
		}
	}
	return nil
}

func (b *opener) applyTomcatLog(path string, log *text.Keys, numbers []float64, frames int) error {
	count := func(key string) int { return int(max(0, min(log.Number(key, 0), MaxViews))) }
	views, darks, flats := count("Number of projections"), count("Number of darks"), count("Number of flats")
	between, every := count("Number of inter-flats"), count("Flat frequency")
	first, step := log.Number("Rot Y min position [deg]", 0), log.Number("Angular step [deg]", 0)
	// The stated step is rounded, so the arc gives a better one. Its end is usually a view.
	arc := log.Number("Rot Y max position [deg]", first) - first
	for _, steps := range []int{views - 1, views} {
		if exact := arc / float64(steps); exact != 0 && finite(exact) && (step == 0 || math.Abs(math.Abs(exact)-math.Abs(step)) <= stepRounding) {
			step = exact
			break
		}
	}
	optional := func(key string) float64 { // such a line may hold a word
		if value, ok := text.ParseNumber(log.Text(key)); ok && value > 0 {
			return value
		}
		return 0
	}
	b.setPixel(optional("Actual pixel size [um]"), "um", 0, "")
	b.Energy = optional("Beam energy [keV]")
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
	// Without closing flats the count also fits a series that lost as many images elsewhere.
	if len(numbers) == frames && (extent(numbers) != float64(frames-1) || frames == len(keys) && math.Mod(numbers[0], counterPeriod) > 1) {
		return fault.Errorf("%s counts darks, flats and projections by their places in the series, but images are missing from it; complete the folder", path)
	}
	b.keys = append(keys, slices.Repeat([]float64{flatKey}, frames-len(keys))...)
	b.note("by %s, the series holds %d darks, %d flats and %d projections", filepath.Base(path), darks, frames-darks-views, views)
	return nil
}
