"""What one cell or one name says: numbers, dates and words."""
