"""The generalised method of moments, and confidence sets that are valid under weak identification."""
