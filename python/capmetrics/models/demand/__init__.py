"""What the three models of the demand for capital share: simulators, and rival estimators."""
