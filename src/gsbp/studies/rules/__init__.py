"""What the workflow's rules ask about a config: their inputs, parameters and resources."""
