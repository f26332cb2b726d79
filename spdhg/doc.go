// Package spdhg is the stochastic primal-dual three-operator splitting of Tang,
// Ehrhardt and Schönlieb, TOS-SPDHG. It minimises
//
//	Σᵢ fᵢ(Aᵢ x) + g(x) + h(x)
//
// where g is a box and h is smooth. Without h it is SPDHG, with one block it is
// Condat-Vu, and with an Anchor it is TOS-SPDHG-RED. It works on flat vectors
// and knows nothing of CT.
//
// In every interface here the destination comes first, overlaps no other
// argument, and is the only one that changes.
package spdhg
