"""N-1 security for any model with flows. Knows no solver and no unit.

`Security` screens flows and gives the rows of violated limits, `FlowIndex` names those rows, and
`generate_rows` is the loop that adds them to a model.
"""
