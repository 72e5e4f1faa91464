"""Channels and presets: `python -m benchmarks.channel --help`."""
