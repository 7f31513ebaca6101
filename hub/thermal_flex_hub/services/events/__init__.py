"""Events: requests for flexibility, from the quote to the homes' reports."""
