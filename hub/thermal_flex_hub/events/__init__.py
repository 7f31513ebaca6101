"""Requests for power, from the quote to the homes' reports."""
