"""The published rules. Each is a pure function of a `Sample` in which larger is better; `catalogue` lists them."""
