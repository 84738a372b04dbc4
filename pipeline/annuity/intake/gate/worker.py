"""The child process of `gate`: one JSON request a line in, one JSON reply a line out."""

import json
import sys
from pathlib import Path
from typing import Any

# Great Expectations imports these if it can, which takes seconds. Only pandas is used here.
_UNUSED_BACKENDS = ("sqlalchemy", "pyspark", "boto3", "google", "azure", "IPython")


def _validate(gx: Any, pandas: Any, batches: Any, request: dict[str, Any]) -> dict[str, Any]:
    if "files" in request:
        from annuity.intake.gate.rows import SuiteError, validate_rows

        try:
            return {"results": validate_rows(batches, request)}
        except SuiteError as error:
            return {"crash": " ".join(str(error).split())[:400]}
    declared = json.loads(Path(request["suite"]).read_text(encoding="utf-8"))
    suite = gx.ExpectationSuite(name=declared["name"], expectations=declared["expectations"])
    batch = batches.get_batch(batch_parameters={"dataframe": pandas.DataFrame(request["rows"])})
    outcome = batch.validate(
        suite, expectation_parameters=request["parameters"], result_format="BASIC"
    )
    results = []
    for each in outcome.results:
        # A crashed expectation looks like a failed one, but says nothing about the data.
        details = each.exception_info or {}
        for info in [details, *(value for value in details.values() if hasattr(value, "get"))]:
            if info.get("raised_exception"):
                return {"crash": str(info.get("exception_message"))}
        config = each.expectation_config
        columns = [
            config.kwargs[key] for key in ("column", "column_A", "column_B") if key in config.kwargs
        ]
        seen = each.to_json_dict()["result"].get("partial_unexpected_list") or [
            row[c] for row in request["rows"][:1] for c in columns
        ]
        results.append(
            {
                "expectation": config.description,
                "severity": str(getattr(config.severity, "value", config.severity)),
                "success": bool(each.success),
                "observed": ", ".join(str(value) for value in seen[:5] if value is not None),
            }
        )
    return {"results": results}


def serve() -> None:
    replies, sys.stdout = sys.stdout, sys.stderr
    sys.modules.update(dict.fromkeys(_UNUSED_BACKENDS))  # type: ignore[arg-type]
    import great_expectations as gx
    import pandas

    context: Any = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = {"globally": False}
    asset = context.data_sources.add_pandas("profiles").add_dataframe_asset("profile")
    batches = asset.add_batch_definition_whole_dataframe("whole")
    for line in sys.stdin:
        try:
            reply = _validate(gx, pandas, batches, json.loads(line))
        except Exception as error:
            reply = {"crash": f"{type(error).__name__}: {error}"}
        print(json.dumps(reply, default=str), file=replies, flush=True)


if __name__ == "__main__":
    serve()
