"""From moments to terms: the greedy selection, its search, and polishing."""
