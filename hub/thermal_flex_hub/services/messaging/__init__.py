"""Messaging: getting one signed message to every home, and their acknowledgements back."""
