"""What a cell or a title says: a number, or the name of a column."""
