"""From a change in the user cost to capital, output and wages."""
