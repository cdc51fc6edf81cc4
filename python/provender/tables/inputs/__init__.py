"""What the tables of each command hold, and the layouts that they may have."""
