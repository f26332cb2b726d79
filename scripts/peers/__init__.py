"""The parts of bench_peers.py: one module a tool, the simulated scans, and the timing."""
