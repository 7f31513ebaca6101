"""The homes, and what their appliances add up to."""
