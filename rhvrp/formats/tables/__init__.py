"""A planner's tables. What is certain is read, and the rest is asked about.

`sheets` and `workbooks` turn a file into `cells`. `values` and `units` turn a cell into a number,
and `measures` a column. A `table` has the rows under a `header`, with the columns that `columns`
declares or the user's `layout` names. `accounting` asks about every other column, and `rows` about
rows that may not count. On that stand `depots`, `places`, `fleet`, `loads`, `access`, `matrix` and
`history`, which `instance` joins.

A reader that is unsure raises a question. `suggest` guesses its answer, and `questions` reads again
with that answer, only to find the next question. The user gets them all in one refusal.
"""
