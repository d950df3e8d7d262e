"""What the data hold against a model. docs/checks.md has the rules."""
