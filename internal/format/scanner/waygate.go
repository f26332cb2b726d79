package scanner

import (
	"cmp"

	"redrecon/internal/format/text"
)

// parseWaygate reads a .pca file of a phoenix scanner.
func parseWaygate(name string, k *text.Keys) *Header {
	const digits = 5
	for _, section := range []string{"Helixscan", "Trajectory"} {
		if k.Number(section+"|Active", 0) != 0 {
			k.Fail("describes a helical or other free scan ([%s] Active); %s", section, onlyCircular)
		}
	}
	if n := k.Number("VSensor|NumTiles", 1); n > 1 {
		k.Fail("describes a tiled scan, of %g detector positions ([VSensor] NumTiles); %s", n, onlyCircular)
	}
	h := &Header{
		Maker: "Waygate phoenix", SOD: k.Positive("Geometry|FOD"), SDD: k.Positive("Geometry|FDD"),
		Bins: k.Count("Image|DimX", MaxSide), Rows: k.Count("Image|DimY", MaxSide), White: k.Number("Image|FreeRay", 0),
		Images: Images{Prefix: stem(name), Digits: digits, First: 1, Spare: true},
	}
	// Pixels are square: VoxelSizeY only repeats VoxelSizeX.
	h.Pitch = k.Positive("Geometry|VoxelSizeX") * h.SDD / h.SOD
	h.RowPitch = h.Pitch

	if !k.Has("CT|RotationSector") {
		k.Fail("lacks RotationSector; use the file as the scanner wrote it")
	}
	views := k.Count("CT|NumberImages", MaxViews)
	h.Angles = steps(0, k.Number("CT|RotationSector", 0)/float64(views), views)

	middle, middleRow := float64(h.Bins-1)/2, float64(h.Rows-1)/2
	h.Axis = measured(k.Number("Geometry|cx", middle) - middle + k.Number("Geometry|CalibValue", 0))
	h.CentralRow = measured(k.Number("Geometry|cy", middleRow) - middleRow)
	h.Roll = measured(k.Number("Geometry|DetectorRot", 0))
	k.Err = cmp.Or(k.Err, h.tilt(k.Number("Geometry|Tilt", 0)))
	return h
}
