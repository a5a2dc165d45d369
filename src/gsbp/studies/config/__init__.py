"""From a YAML file to checked studies."""
