"""What homes, the hub and the simulator share: no Home Assistant, no I/O and no clock."""
