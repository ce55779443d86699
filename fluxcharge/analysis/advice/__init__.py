"""What keeps |W| below 1, and what would raise it most."""
