"""How each shipped model is built from public data."""
