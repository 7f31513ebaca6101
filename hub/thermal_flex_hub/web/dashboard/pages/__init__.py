"""The page handlers, one module for each part of the dashboard."""
