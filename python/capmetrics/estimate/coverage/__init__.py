"""Simulating many samples to see how often an interval contains the true value."""
