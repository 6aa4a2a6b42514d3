# Parquet only. `rhvrp sync DIR` or `rhvrp ui DIR` fills MLflow afterwards.
enabled: false
uri: null
experiment: null
