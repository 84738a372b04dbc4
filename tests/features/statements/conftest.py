import shutil

import pytest

from annuity.loading.load import load
from tests.features.statements.mail_run import PEOPLE
from tests.reports.helpers import PERIOD_END, table_of


@pytest.fixture(scope="session")
def with_addresses(rates_only, tmp_path_factory):
    folder = shutil.copytree(rates_only, tmp_path_factory.mktemp("addresses") / "warehouse")
    load("participants", table_of(PEOPLE), period_end=PERIOD_END, warehouse=folder)
    return folder
