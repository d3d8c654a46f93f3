"""The matrix split by role, its flow rows, and the incumbent."""
