"""One row of the table."""

from dataclasses import dataclass, field


@dataclass
class Finding:
    """`faults` says how the claim is broken, and is empty if it holds."""

    claim: str
    limit: str
    measured: str
    faults: list[str] = field(default_factory=list)
    missed: bool = False

    @property
    def verdict(self) -> str:
        return "NO" if self.faults else "**missed**" if self.missed else "yes"


def at_most(
    claim: str, limit: int, value: int, unit: str, where: str = "", held: int = 0
) -> Finding:
    """A measured size. Zero is a measurement that failed, never a pass.

    A limit that is known to be missed is shown as such, and the size may not grow past `held`.
    """
    most = max(limit, held)
    faults = [] if 0 < value <= most else [f"{value:,} {unit}, against {most:,}. {where}"]
    if limit < value <= held:
        return Finding(claim, f"≤ {limit:,} {unit}", f"{value:,}, held to {held:,}", missed=True)
    return Finding(claim, f"≤ {limit:,} {unit}", f"{value:,}", faults)
