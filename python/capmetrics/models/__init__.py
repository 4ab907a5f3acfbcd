"""One folder for each model, and the economics that several share."""
