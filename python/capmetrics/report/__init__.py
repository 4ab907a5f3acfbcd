"""Tables, plots and the HTML page, made from plain summaries.

This code does not depend on any model.
"""
