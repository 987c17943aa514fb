"""What a player who knows more than any policy earns on the suites' episodes."""
