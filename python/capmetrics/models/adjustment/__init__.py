"""Capital adjustment costs (Groth)."""
