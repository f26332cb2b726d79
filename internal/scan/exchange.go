package scan

import (
	"cmp"
	"context"
	"path"
	"strings"

	"redrecon/internal/format"
)

// readExchange reads the Data Exchange layout of HDF5.
func (b *opener) readExchange(ctx context.Context, c container) (bool, error) {
	name := cmp.Or(b.dataset(), "exchange/data")
	if strings.HasPrefix(name, "exchange") && !strings.Contains(name, "/") {
		name += "/data"
	}
	group := path.Dir(name)
	if _, ok := c.find(name); !ok || c.Format != format.HDF5 || !strings.HasPrefix(group, "exchange") || path.Base(name) != "data" {
		return false, nil
	}
	b.convention = "Data Exchange"
	err := b.takeData(c, name)
	if err == nil && b.options.Flat == "" {
		b.flats, err = c.optional(group + "/data_white")
	}
	if err == nil && b.options.Dark == "" {
		b.darks, err = c.optional(group + "/data_dark")
	}
	if _, ok := c.find(group + "/theta"); ok && err == nil {
		err = b.storedAngles(ctx, c, group+"/theta")
	}
	if err != nil {
		return true, err
	}
	const instrument = "measurement/instrument/"
	width, unit := c.number(ctx, instrument+"detector/actual_pixel_size_x", instrument+"detection_system/objective/resolution",
		instrument+"objective/resolution", instrument+"detector/pixel_size")
	height, heightUnit := c.number(ctx, instrument+"detector/actual_pixel_size_y")
	b.setPixel(width, unit, height, heightUnit)
	b.Energy = c.keV(ctx, instrument+"monochromator/energy")
	b.Distance = c.metres(ctx, instrument+"detector/distance", instrument+"camera_motor_stack/setup/camera_distance")
	return true, b.readOwnGroup(ctx, c)
}
