"""What the three models of the demand for capital share: an economy, and a world for `check_coverage`."""
