"""Series of reported cases: mending them, their growth and its error, and their run ahead."""
