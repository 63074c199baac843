"""A seeded campaign of faults against the live service."""
