Route #1: 4 5 1
Route #2: 2 3
Route #3:
Route #4:
Route #5:
Route #6:
Cost: 66.6799678014
