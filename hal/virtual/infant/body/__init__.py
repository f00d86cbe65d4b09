"""How the infant breathes and its heart beats."""
