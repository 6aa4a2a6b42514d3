# Each demand lies between lower and upper, and each group's total within its limit.
version: 1
set: budget
groups:
  SW: {limit: 0.0, customers: []}
  SE: {limit: 5.300000000000001, customers: ["dock"]}
  NW: {limit: 12.190000000000001, customers: ["007", "Café Süd"]}
  NE: {limit: 9.540000000000001, customers: ["mill", "farm"]}
customers:
  "mill": {lower: 5.4, upper: 6.6000000000000005}
  "007": {lower: 4.05, upper: 4.95}
  "Café Süd": {lower: 6.3, upper: 7.700000000000001}
  "dock": {lower: 4.5, upper: 5.5}
  "farm": {lower: 2.7, upper: 3.3000000000000003}
