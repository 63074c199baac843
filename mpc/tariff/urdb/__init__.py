"""Reading rate records from the OpenEI Utility Rate Database (URDB)."""
