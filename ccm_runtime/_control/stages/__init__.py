"""The stages of a control step. Each has a twin of the same name in _native/c."""
