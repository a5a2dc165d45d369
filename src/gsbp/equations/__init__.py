"""Physics only, a file an equation. It imports only what a user could."""
