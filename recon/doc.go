// Package recon turns a sinogram into an image, and chooses from the data every
// setting that the caller leaves out. docs/automatic.md gives the rules and
// their reasons.
//
// Inside, lengths are in pixels and the image is divided by Settings.Scale, so
// that no rule depends on the units of the input.
package recon
