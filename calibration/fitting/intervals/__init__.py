"""How far a new fit can be trusted."""
