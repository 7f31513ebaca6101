"""Load-test support: hub processes with thousands of made-up homes, and killing them."""
