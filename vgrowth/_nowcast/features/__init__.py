"""What features, such as mutations, add to the growth of the lineages that have them."""
