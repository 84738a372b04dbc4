"""A warehouse in object storage. Each machine works on a checked copy of it, its cache."""
