"""Channels, rival schemes, analysis and Monte Carlo simulation. Nothing here needs GNU Radio."""
