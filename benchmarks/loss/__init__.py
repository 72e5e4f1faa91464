"""Packet loss in a busy band and in motion: `python -m benchmarks.loss --help`."""
