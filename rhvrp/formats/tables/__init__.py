"""A planner's tables, as CSV or xlsx, in the forms in which people save them.

`sheets` and `workbook` give `cells`. `table` finds its `headers` in those, and reads `numerals` and
`dates`. On that stand `customers`, `fleet` and `matrix`, which `instance` joins, and `history`.
"""
