"""One row of the table."""

from dataclasses import dataclass, field


@dataclass
class Finding:
    """`faults` says how the claim is broken, and is empty if it holds."""

    claim: str
    limit: str
    measured: str
    faults: list[str] = field(default_factory=list)

    @property
    def verdict(self) -> str:
        return "NO" if self.faults else "yes"


def at_most(claim: str, limit: int, value: int, unit: str, where: str = "") -> Finding:
    """A measured size. Zero is a measurement that failed, never a pass."""
    faults = [] if 0 < value <= limit else [f"{value:,} {unit}, against {limit:,}. {where}"]
    return Finding(claim, f"≤ {limit:,} {unit}", f"{value:,}", faults)
