"""Stations in their own processes on the simulated air, in real time. See docs/measurements.md."""
