// Package recon turns a sinogram into an image, and chooses from the data every
// setting that the caller leaves out. docs/automatic.md gives the rules and
// their reasons. Package pipeline does the same from file to file.
package recon
