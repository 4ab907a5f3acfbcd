"""Results and data on their way out: several fits side by side, and files."""
