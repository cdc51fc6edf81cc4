"""Where values are computed and kept: executors, the cache and checkpoints."""
