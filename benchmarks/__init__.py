"""Measurements of speed, memory and delivery; see `script/benchmark`."""
