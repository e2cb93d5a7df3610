"""Python functions as solve_ivp takes them, traced by calling them with symbols."""
