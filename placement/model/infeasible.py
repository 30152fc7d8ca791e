"""The failure to find a plan."""

from chainsteer.errors import ChainsteerError


class Infeasible(ChainsteerError):
    """No plan was found. `proven` says whether none exists, and `reason` what is at fault and what would fix it."""

    def __init__(self, reason: str, proven: bool = False) -> None:
        super().__init__(reason, proven)
        self.reason = reason
        self.proven = proven

    def __str__(self) -> str:
        verdict = "no plan exists (proven)" if self.proven else "no plan was found (not proven impossible)"
        return f"{verdict}: {self.reason}"
