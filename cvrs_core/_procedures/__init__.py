"""The rules. Each is a pure function of a `Sample` in which larger is better; `methods` lists them."""
