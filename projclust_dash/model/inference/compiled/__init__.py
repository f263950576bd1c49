"""The normal model at irregular times, with a compiled gradient in place of Stan's."""
