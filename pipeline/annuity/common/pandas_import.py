"""Arrow imports pandas if it can, only to ask whether a list is a Series.

That is a third of a small command's time, so the command's process goes without until it must.
"""

import sys


class _Refusal:
    @staticmethod
    def find_spec(name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("The annuity command runs without pandas", name=name)


def put_off() -> None:
    sys.meta_path.insert(0, _Refusal)


def allow_for(schema: object) -> None:
    """Call this on an Arrow schema from outside. Only pandas can hold a time to the nanosecond."""
    if _Refusal in sys.meta_path and "[ns" in str(schema):
        import pyarrow as pa

        sys.meta_path.remove(_Refusal)
        pa.array([0]).to_pandas()  # Arrow looks for it again only when it is asked for a frame.
