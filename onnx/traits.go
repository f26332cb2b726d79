package onnx

// TrainedOnIterates implements red.IterateTrained, by what the file's metadata state.
func (m *Model) TrainedOnIterates() bool { return m.info.TrainedOnIterates }

// Concurrent implements red.Concurrent.
func (m *Model) Concurrent() bool { return true }
