"""Solution concepts: the Shapley value, the core, the nucleolus and their relatives."""
