"""Ways in which data arise from logits, one to a module."""
