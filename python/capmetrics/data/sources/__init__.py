"""One reader for each official source. `capmetrics.sources` publishes them."""
