"""The parts of train_denoiser.py."""
