// Package tomo holds the geometry of a scan of one slice, a matrix-free
// projector with its exact adjoint, and filtered back-projection.
//
// A sinogram is a flat slice of views by bins, and an image one of Size rows by
// Size pixels. Destinations come first and must not overlap sources, which are
// left unchanged. One input and kernel give the same bits on any number of
// threads.
package tomo
