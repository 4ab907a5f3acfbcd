"""Regression, GMM, results and resampling, with no economics in them."""
