"""Panels, expressions and files."""
