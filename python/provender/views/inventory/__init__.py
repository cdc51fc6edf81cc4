"""The views of the inventory models' results."""
