"""What each scheme delivers on simulated fleets, and what planning costs."""
