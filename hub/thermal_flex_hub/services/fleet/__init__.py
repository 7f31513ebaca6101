"""The fleet: the homes, and what their appliances add up to."""
