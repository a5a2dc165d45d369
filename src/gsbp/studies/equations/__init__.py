"""The equations that a study can name. Each is a file here with a `KIND`, and has its name and keys in the schema."""
