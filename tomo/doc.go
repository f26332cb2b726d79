// Package tomo holds the geometries of a scan, their matrix-free projectors with
// exact adjoints, and filtered back-projection: Geometry, Projector and FBP for one
// slice, and Cone, ConeProjector and FDK for a cone beam.
//
// A sinogram is a flat slice of views by bins, and an image one of Size rows by
// Size pixels. Destinations come first and must not overlap sources, which are
// left unchanged. One input and kernel give the same bits on any number of
// threads.
package tomo
