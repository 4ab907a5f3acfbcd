"""Simulating many samples to see how often an interval holds the truth."""
