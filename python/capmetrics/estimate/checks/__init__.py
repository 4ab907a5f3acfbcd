"""The checks that every fit gets when its verdict is first wanted."""
