"""From one block of snapshots to one result."""
