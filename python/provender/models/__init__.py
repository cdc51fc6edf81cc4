"""Planning models: validated inputs, `.solve()`, and a frozen result."""
