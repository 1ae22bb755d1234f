"""What every result answers, written once."""
