"""One workload: thetastep against its peers, and the tables that result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from harness import ROUNDING, Run, race, require_agreement
from report import duration, figure, table, verdict


@dataclass(frozen=True)
class Peer:
    name: str
    run: Run
    sets_target: bool = False
    share: float = 1.0
    """The part of the work that it does, if it is too slow for all of it."""
    expected: Run | None = None
    """What it must agree with, if not thetastep's answer to the whole workload."""
    tolerance: float | None = ROUNDING
    """None for a baseline that computes nothing, or something else."""


@dataclass(frozen=True)
class Contest:
    description: str
    target: float
    ours: Run
    peers: list[Peer]
    everyday: Callable[[], list[Peer]] = field(default=list)
    """Built on demand, since some take seconds to import and compile."""
    work: int | None = None
    unit: str = "node and step"
    limit: Callable[[], float] | None = None
    """The seconds that the hardware needs at the least."""


@dataclass(frozen=True)
class Outcome:
    name: str
    seconds: float
    target: float
    rival: str
    ratio: float
    fastest: str
    fastest_ratio: float
    limit_share: float | None

    @property
    def met(self) -> bool:
        return self.ratio >= self.target


def _compare(name: str, ours: Run, peers: list[Peer]) -> list[str]:
    answer, differences = ours(), []
    for peer in peers:
        theirs = peer.run()
        if peer.tolerance is None:
            differences.append("")
            continue
        expected = answer if peer.expected is None else peer.expected()
        error = require_agreement(f"{name}, {peer.name}", theirs, expected, peer.tolerance)
        differences.append(f"{error:.0e}")
    return differences


def hold(name: str, contest: Contest, *, rounds: int, everyday: bool) -> Outcome:
    """Compare the answers, time everyone, and print the workload's table."""
    peers = contest.peers + (contest.everyday() if everyday else [])
    differences = ["", *_compare(name, contest.ours, peers)]
    entrants = [Peer("**thetastep**", contest.ours), *peers]
    timings = race([entrant.run for entrant in entrants], rounds)
    seconds = [t.best / entrant.share for entrant, t in zip(entrants, timings, strict=True)]

    rows = [
        (
            entrant.name
            + (f" (scaled up from {entrant.share:.2%} of the steps)" if entrant.share < 1 else ""),
            duration(best),
            duration(timing.median / entrant.share),
            figure(best / contest.work * 1e9) if contest.work else "",
            figure(best / seconds[0]),
            difference,
        )
        for entrant, timing, best, difference in zip(
            entrants, timings, seconds, differences, strict=True
        )
    ]
    header = ("Solver", "Best", "Median", f"ns per {contest.unit}", "Time / ours", "Difference")
    table(name, contest.description, header, rows)

    ranked = sorted(zip(seconds[1:], peers, strict=True), key=lambda pair: pair[0])
    fastest_seconds, fastest = ranked[0]
    rival_seconds, rival = next(pair for pair in ranked if pair[1].sets_target)
    return Outcome(
        name=name,
        seconds=seconds[0],
        target=contest.target,
        rival=rival.name,
        ratio=rival_seconds / seconds[0],
        fastest=fastest.name,
        fastest_ratio=fastest_seconds / seconds[0],
        limit_share=contest.limit() / seconds[0] if contest.limit else None,
    )


def summarise(outcomes: Sequence[Outcome]) -> None:
    table(
        "Summary",
        "A ratio is the peer's best time over ours. The limit is the measured multiply-add rate "
        "for time steps and the measured stream bandwidth for solves. The last column names any "
        "peer that is faster than the kind the target was set against.",
        ("Workload", "Ours", "Peer", "Ratio", "Target", "Met", "Share of limit", "Faster peer"),
        (
            (
                f"`{o.name}`",
                duration(o.seconds),
                o.rival,
                figure(o.ratio),
                f"{o.target:g}",
                verdict(o.met),
                "" if o.limit_share is None else f"{o.limit_share:.0%}",
                "" if o.fastest == o.rival else f"{o.fastest}: ratio {figure(o.fastest_ratio)}",
            )
            for o in outcomes
        ),
    )
