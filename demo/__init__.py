"""The demo, and the harness that it shares with the end-to-end tests."""

from thermal_flex_hub.core.aliases import install

install(__name__, {"harness": "harness"}, moved_to="support")
