"""Growth in absolute terms: the shares and the cases together."""
