"""Nonlinear least squares for a model that the user writes."""
