"""Tables, plots and the HTML page, from plain summaries. Nothing here knows a model."""
