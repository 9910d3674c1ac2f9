"""The one way to compare numbers within a tolerance."""

import pytest


def approx(expected, *, rel=None, abs=0, nan_ok=False):
    """As pytest's, whose silent `abs=1e-12` would let 0 pass for any small p-value."""
    return pytest.approx(  # noqa: TID251
        expected, rel=(0 if abs else 1e-12) if rel is None else rel, abs=abs, nan_ok=nan_ok
    )
