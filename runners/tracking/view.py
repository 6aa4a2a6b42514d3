"""The page on which a sweep opens in MLflow: its runs, with the columns worth comparing."""

import json

_NAME = "rhvrp"
_METRICS = ("cost", "gap_to_published_percent", "proven_gap_percent", "seconds_to_best")
_TAGS = ("variant", "status")

_RUN_NAME = "attributes.`Run Name`"
_COLUMNS = [f"metrics.`{name}`" for name in _METRICS] + [f"tags.`{name}`" for name in _TAGS]

_STATE = {
    "selectedColumns": _COLUMNS,
    "columnOrder": [_RUN_NAME, *_COLUMNS],
    "columnWidths": {_RUN_NAME: 360} | dict.fromkeys(_COLUMNS[1:3], 190),
}

EXPERIMENT_TAGS = {
    "mlflow.experimentKind": "custom_model_development",  # not the pages for language models
    f"mlflow.sharedViewState.{_NAME}": json.dumps(_STATE),
}


def page_of(experiment_id: str | None) -> str:
    """The part of the address after the server's."""
    runs = f"experiments/{experiment_id}/runs" if experiment_id else "experiments"
    view = f"&viewStateShareKey={_NAME}" if experiment_id else ""
    return f"#/{runs}?workflowType=machine_learning{view}"
