"""The parts of bench_peers.py: one module a tool."""
