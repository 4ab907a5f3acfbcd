"""Embodied technical change (Sakellaris and Wilson)."""
