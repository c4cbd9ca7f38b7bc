"""Internal: from what a user wrote to validated objects."""
