# Every demand may reach its upper limit at the same time.
version: 1
set: box
fitted:
  days: 30
customers:
  "mill": {upper: 6.6000000000000005}
  "007": {upper: 4.95}
  "Café Süd": {upper: 7.700000000000001}
  "dock": {upper: 5.5}
  "farm": {upper: 3.3000000000000003}
