"""Radios: opening a real one through its GNU Radio driver, and the simulated air."""
