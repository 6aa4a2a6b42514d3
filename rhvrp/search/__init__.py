"""The searches for cheap robust plans.

search_run     runs any of the searches on a `Task`, and keeps its limits and its plans
routes/        stores, changes and prices routes, for every search
local_search/  the paper's moves: relocate, exchange and 2-opt
paper/         the paper's two searches, `ils` and `amp`
hybrid/        the default search
library/       `LocalSearch`, from which users build searches of their own
"""
