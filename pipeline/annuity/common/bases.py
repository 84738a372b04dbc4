"""The register of illustration bases, from schemas/bases.toml."""

from annuity.common.bundled import bundled
from annuity.common.files import read_toml

BASES: dict[str, dict[str, str]] = read_toml(bundled("schemas", "bases.toml"))
REQUIRED_BASES = tuple(name for name, basis in BASES.items() if basis["role"] == "required")
MARKET_BASES = tuple(name for name, basis in BASES.items() if basis["role"] == "market")
BASIS_LABELS = {name: basis["label"] for name, basis in BASES.items() if "label" in basis}
