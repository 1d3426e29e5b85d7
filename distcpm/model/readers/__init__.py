"""Reading files: TOML, PIFF and images."""
