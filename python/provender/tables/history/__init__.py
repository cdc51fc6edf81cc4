"""A history of demand, in any of its layouts."""
