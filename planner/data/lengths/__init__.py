"""Growth and mortality from a sample of lengths."""
