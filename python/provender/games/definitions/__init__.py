"""The games: what each coalition is worth."""
