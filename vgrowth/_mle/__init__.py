"""Maximum likelihood: from Counts to blocks for the core, and back to a result."""
