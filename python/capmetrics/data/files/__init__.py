"""Reading and writing the files that economists have."""
