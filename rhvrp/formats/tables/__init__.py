"""A planner's tables. What is certain is read, and the user is asked about the rest.

From the bottom up:

- `sheets` turns a CSV file or a workbook into cells. `values` and `units` parse one cell.
- `columns` defines the known columns, and a `layout` holds what the user has stated.
- A `table` has the rows under a `header`. `unknown_columns` asks about each column that is not
  known, `rows` about rows that may not count, and `quantities` reads columns with their units.
- `places`, `fleet`, `matrix` and `history` each read one table, and `instance` joins them.
  `costs` reads the columns of money in the first two.
- `best_known` reads the costs that a sweep's runs are compared with.

A reader that is unsure raises a question with one of the `guesses`. `questions` then reads again
under that guess, only to find the next question. The user gets them all in one refusal.
"""
