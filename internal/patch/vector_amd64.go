package patch

var vector = &Kernels{compareAVX2, joinAVX2, transformAVX2, butterflyAVX2, thresholdAVX2, wienerAVX2, spreadAVX2}
