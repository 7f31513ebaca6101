"""Test support: what the tests, the benchmarks and the demo share."""
