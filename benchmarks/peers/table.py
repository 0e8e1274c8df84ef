"""The tools side by side as Markdown: a row per case, then a summary per peer."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from statistics import median

from benchmarks.suite import Record
from benchmarks.table import NONE, markdown, side_by_side

NAMES = {"dtnest": "dtNESt", "dtpaynt": "dtPAYNT", "dtcontrol": "dtControl"}


@dataclass(frozen=True)
class Row:
    case: str
    eps: str
    ours: dict[str, Record]  # by effort
    peers: dict[str, Record]

    def seconds_to(self, nodes: int) -> float:
        """Those of our quickest run whose tree is no larger."""
        fit = [r["wall"] for r in self.ours.values() if within(r) and r["nodes"] <= nodes]
        return min(fit, default=inf)

    def beaten_by(self, peer: str) -> bool:
        ours, theirs = self.ours["default"], self.peers[peer]
        return within(theirs) and not (within(ours) and ours["nodes"] <= theirs["nodes"])


def within(record: Record) -> bool:
    return record.get("referee") == "accepted"


def table(rows: Sequence[Row]) -> str:
    parts = []
    for eps in (levels := dict.fromkeys(row.eps for row in rows)):
        level = [row for row in rows if row.eps == eps]
        parts += [f"At ε = {eps}, as nodes (seconds):", _cases(level), _summary(level)]
    if len(levels) > 1:
        parts += ["Over all ε:", _summary(rows)]
    faults = [
        f"- {name} on {row.case} at {row.eps}: {record.get('error') or record['referee']}"
        for row in rows
        for name, record in _tools(row).items()
        if not within(record)
    ]
    return "\n\n".join(filter(None, [*parts, "\n".join(faults)])) + "\n"


def _tools(row: Row) -> dict[str, Record]:
    return {"dteps": row.ours["default"]} | {NAMES[p]: record for p, record in row.peers.items()}


def _cases(rows: Sequence[Row]) -> str:
    chased = "dtnest" in rows[0].peers
    lines = [["case", *_tools(rows[0]), *["dteps's seconds to dtNESt's size"] * chased]]
    for row in rows:
        lines.append([row.case, *map(_cell, _tools(row).values())])
        if chased:
            theirs = row.peers["dtnest"]
            lines[-1].append(f"{row.seconds_to(theirs['nodes']):.1f}" if within(theirs) else NONE)
    return markdown(lines)


def _cell(record: Record) -> str:
    if "error" in record:
        plain = {"out of time": "killed", "status 1: no tree": "no tree"}
        return f"{plain.get(record['error'], 'error')} ({record['wall']:.0f})"
    mark = {"accepted": "", "rejected": ", beyond ε"}.get(record["referee"], ", not judged")
    return f"{record['nodes']}{mark} ({record['wall']:.1f})"


def _summary(rows: Sequence[Row]) -> str:
    return side_by_side("", {NAMES[peer]: _against(peer, rows) for peer in rows[0].peers})


def _against(peer: str, rows: Sequence[Row]) -> dict[str, str]:
    good = [(row, row.peers[peer]) for row in rows if within(row.peers[peer])]
    column = {"trees within ε": f"{len(good)} of {len(rows)}"}
    if not good:
        return column
    ours = sum(row.ours["default"].get("nodes", inf) for row, _ in good)
    column["nodes there, ours : theirs"] = f"{ours} : {sum(r['nodes'] for _, r in good)}"
    column["ours is larger"] = str(sum(row.beaten_by(peer) for row in rows))
    clocks = {"its run": "wall"} | ({"its last change": "settled"} if peer == "dtnest" else {})
    for title, key in clocks.items():
        share = median(row.seconds_to(r["nodes"]) / r[key] for row, r in good)
        column[f"our time to its size ÷ {title}, median"] = f"{share:.2f}"
    return column
