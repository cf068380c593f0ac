"""Systems in files: our own TOML and JSON, spreadsheets' rate tables, and graphs."""
