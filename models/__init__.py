"""Mathematics with parameters, and the bundle that carries them to the box."""
