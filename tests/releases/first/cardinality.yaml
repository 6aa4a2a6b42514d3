# Up to gamma demands rise from nominal by their deviation at the same time.
version: 1
set: cardinality
gamma: 3.0
customers:
  "mill": {nominal: 6.0, deviation: 0.6000000000000001}
  "007": {nominal: 4.5, deviation: 0.45}
  "Café Süd": {nominal: 7.0, deviation: 0.7000000000000001}
  "dock": {nominal: 5.0, deviation: 0.5}
  "farm": {nominal: 3.0, deviation: 0.30000000000000004}
