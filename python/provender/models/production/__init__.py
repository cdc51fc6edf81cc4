"""How much to make in each period."""
