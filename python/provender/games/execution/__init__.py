"""Where values are computed and kept: executors, checkpoints and journals."""
