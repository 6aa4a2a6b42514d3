"""Sweeps: from a config to a folder of results.

Data flows one way: config -> cells -> actor -> row -> Parquet -> MLflow.

| Step | Modules |
|---|---|
| Plan the cells | `planning`, which leads on to `config`, `settings`, `inputs` and `grid` |
| Run again elsewhere | `stored_inputs`, with `stored_code` and `notebooks`; `requirements` |
| Run a planned sweep | `launch` |
| Find the cells that the folder lacks | `backlog` |
| Start cells and store their rows | `driver`, in the order of `schedule`; `tuner` adds cells |
| Run cells on Ray | `pool` sends `payloads` to the `workers`, each of which is an `actor` |
| Run an outside program | `programs`, with its `commands` and a `supervisor` |
| Keep what a cell prints | `output` |
| Show what happens | `progress`, `summary`, `status` |

Read `planning.plan_launches` first, then `launch.run_sweep` and `driver.Driver.run`.
"""
