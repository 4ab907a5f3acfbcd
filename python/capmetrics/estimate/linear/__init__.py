"""Least squares and two-stage least squares, and the nonlinear fits built on them."""
