"""The generalised method of moments, and the sets that hold under weak identification."""
