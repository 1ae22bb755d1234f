"""Pure JAX: arrays in, arrays out. Nothing here knows of pandas, dates or names."""
