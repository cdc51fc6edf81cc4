"""What a cell or a title says: a number, a unit or the name of a column."""
