"""The names that the annotations of public functions may use: see `Option.accepts`."""

import os as os
from collections.abc import Iterable as Iterable
from collections.abc import Sequence as Sequence
from typing import Literal as Literal

from annuity.common.dates import DateLike as DateLike
from annuity.intake.containers.sources import Input as Input
from annuity.intake.options import ReadOptions as ReadOptions
from annuity.results.storing import Location as Location
