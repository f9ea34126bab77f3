"""From any container to arrays and labels."""
