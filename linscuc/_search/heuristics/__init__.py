"""Ways to a schedule, and to a cheaper one."""
