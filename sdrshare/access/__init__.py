"""Stage II: policies, belief, power control and the guard."""
