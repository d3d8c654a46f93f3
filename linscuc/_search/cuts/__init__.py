"""Separators. Each takes a node, and returns valid inequalities that its point violates."""
