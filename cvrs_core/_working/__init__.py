"""Every formula behind a result, with the data's own numbers put in. It restates what the rules computed."""
