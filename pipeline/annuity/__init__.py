"""Annuity quote analytics, lifetime income illustrations and annuity valuation.

The names in `__init__.pyi`, and those of `annuity.actuarial`, are the whole public API. Each is
imported when it is first used, so that the command starts at once.
"""

import sys

import lazy_loader

from annuity.common.forwards import Forwarder

sys.meta_path.append(Forwarder())

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
