"""Ways to make logits from parameters, one to a module."""
