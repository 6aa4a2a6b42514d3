enabled: true
uri: null         # null: $MLFLOW_TRACKING_URI, or else mlflow.db in the sweep's folder
experiment: null  # null: the one that this sweep used before, or else "rhvrp"
