"""What runs when and where: tiles, packed arrays and threads."""
