"""Lines that are no records: what sort each is, and whether the totals among them hold."""
