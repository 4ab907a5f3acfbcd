"""Tables that are not yet one row for each unit and period."""
