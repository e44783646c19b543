"""Weather that streamd fetches itself, and only where the config or a command asks for it."""
