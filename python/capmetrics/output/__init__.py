"""Output: tables of several fits side by side, and files."""
