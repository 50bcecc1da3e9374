"""Reading problems: YAML files and dicts."""
