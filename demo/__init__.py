"""The demo, and the harness that it shares with the end-to-end tests."""
