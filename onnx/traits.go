package onnx

// TrainedOnIterates implements red.IterateTrained, by what the file's metadata state.
func (m *Model) TrainedOnIterates() bool { return m.info.TrainedOnIterates }
