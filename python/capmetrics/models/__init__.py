"""One module or package for each model: its equations, and what follows from them."""
