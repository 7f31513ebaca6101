"""The web layer: the HTTP server, with the REST API and the dashboard."""
