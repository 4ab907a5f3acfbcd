"""Maintenance and endogenous depreciation (Angelopoulou and Kalyvitis)."""
