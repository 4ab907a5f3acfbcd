"""Resampling any fit."""
