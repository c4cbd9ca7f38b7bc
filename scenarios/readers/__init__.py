"""From the files that users have to validated networks, tables and series."""
