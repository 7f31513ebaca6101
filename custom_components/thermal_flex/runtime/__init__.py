"""The runtime of a config entry: the home, its appliances, its events and its reports."""
