"""How a calculation is asked for: request classes, the flags made from them, and printing."""
