"""The records of a suite as Markdown: a row per case, then totals and medians per ε."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from statistics import median

from benchmarks.suite import Case, Record

PUBLISHED = {
    "best": "dtcontrol_eps_best",
    "combined_agency": "dtcontrol_eps_combined_agency",
    "portfolio": "dtcontrol_eps_portfolio",
}
NONE = "–"
CELLS = {
    "nodes": "{nodes}",
    "lower bound": "{lower_bound}",
    "published": "{published}",
    "comparisons": "{comparisons}",
    "seconds": "{wall:.1f}",
    "CPU seconds": "{cpu:.1f}",
    "peak GB": "{gigabytes:.2f}",
    "evaluations/s": "{evaluations_per_second:.0f}",
}


def verdict(record: Record) -> str:
    return record.get("error") or record.get("referee", "")


def table(cases: Sequence[Case], records: Sequence[Record], against: str) -> str:
    named = {case["name"]: case for case in cases}
    records = [
        record
        | {"gigabytes": record["peak"] / 1e9}
        | _published(named[record["case"]], record["eps"], against)
        for record in records
    ]
    levels = list(dict.fromkeys(record["eps"] for record in records))
    cells = {title: form for title, form in CELLS.items() if any(_show(form, r) for r in records)}
    rows = [["case", *cells]]
    for name in named:
        own = [record for record in records if record["case"] == name]
        row = [" / ".join(_show(form, record) or NONE for record in own) for form in cells.values()]
        rows.append([name, *row])
    timed = any("storm" in record or "storm_error" in record for record in records)
    versus = [_against_storm([r for r in records if r["eps"] == e], e) for e in levels if timed]

    totals = side_by_side("ε", {e: _summary([r for r in records if r["eps"] == e]) for e in levels})
    caption = f"Cells are at ε = {' / '.join(levels)}."
    if "published" in cells:
        caption += f" Published sizes are the paper's `{PUBLISHED[against]}`."
    faults = [r for r in records if verdict(r) not in ("", "accepted")]
    notes = "\n".join(f"- {r['case']} at {r['eps']}: {verdict(r)}" for r in faults)
    return "\n\n".join(filter(None, [caption, markdown(rows), totals, *versus, notes])) + "\n"


def _against_storm(records: Sequence[Record], eps: str) -> str:
    """Whole processes side by side, and the seconds of each of dteps's stages."""
    stages = list(dict.fromkeys(stage for r in records for stage in r.get("seconds", ())))
    titles = ["seconds", "Storm's", "time ratio", "peak GB", "Storm's", "memory ratio"]
    rows, ratios, faults = [["case", *titles, *stages, "other"]], [], []
    for r in records:
        if "storm_error" in r:
            faults.append(f"- Storm on {r['case']}: {r['storm_error']}")
        if "error" in r or "storm" not in r:
            rows.append([r["case"], *[NONE] * (len(rows[0]) - 1)])
            continue
        more, less = (">", "<") if r["storm_capped"] else ("", "")
        time, memory = r["wall"] / r["storm"], r["peak"] / r["storm_peak"]
        ratios.append((time, memory, less))
        spent = [r["seconds"].get(stage, 0) for stage in stages]
        rows.append(
            [
                r["case"],
                *(f"{r['wall']:.1f}", f"{more}{r['storm']:.1f}", f"{less}{time:.2f}"),
                *(f"{r['gigabytes']:.2f}", f"{more}{r['storm_peak'] / 1e9:.2f}"),
                f"{less}{memory:.2f}",
                *(f"{seconds:.1f}" for seconds in (*spent, r["wall"] - sum(spent))),
            ]
        )
    if ratios:
        times, memories, signs = zip(*ratios, strict=True)
        for title, of in (("most", max), ("median", median)):
            cells = (f"{'≤' * any(signs)}{of(values):.2f}" for values in (times, memories))
            row = [title, *(cell for ratio in cells for cell in ("", "", ratio))]
            rows.append(row + [""] * (len(stages) + 1))
    caption = f"Against Storm at ε = {eps}. `other` is starting, exporting and ending."
    return "\n\n".join(filter(None, [caption, markdown(rows), "\n".join(faults)]))


def _published(case: Case, eps: str, against: str) -> Record:
    sizes = case.get("published", {}).get(PUBLISHED[against], {})
    size = {Fraction(level): nodes for level, nodes in sizes.items()}.get(Fraction(eps))
    return {"published": size} if size else {}


def _summary(records: Sequence[Record]) -> dict[str, str]:
    done = [record for record in records if "error" not in record]
    summary = {"trees": f"{len(done)} of {len(records)}"}
    if judged := [record["referee"] for record in done if "referee" in record]:
        summary["accepted by the referee"] = str(judged.count("accepted"))
    summary |= {f"total {key}": str(sum(r[key] for r in done)) for key in ("nodes", "comparisons")}
    if bounds := [(r["lower_bound"], r["nodes"]) for r in done if "lower_bound" in r]:
        summary["total lower bound"] = str(sum(bound for bound, _ in bounds))
        summary["proved minimal"] = f"{sum(a == b for a, b in bounds)} of {len(bounds)}"
    if pairs := [(r["nodes"], r["published"]) for r in done if "published" in r]:
        ours, theirs = map(sum, zip(*pairs, strict=True))
        summary["nodes : published, where there are both"] = f"{ours} : {theirs}"
        summary["larger than published"] = f"{sum(a > b for a, b in pairs)} of {len(pairs)}"
    for title, key, digits in (
        ("seconds", "wall", 1),
        ("CPU seconds", "cpu", 1),
        ("peak GB", "gigabytes", 2),
        ("evaluations/s", "evaluations_per_second", 0),
    ):
        if values := [record[key] for record in records if key in record]:
            summary[f"{title}: median, most"] = (
                f"{median(values):.{digits}f}, {max(values):.{digits}f}"
            )
    return summary


def _show(form: str, record: Record) -> str:
    try:
        return form.format_map(record)
    except KeyError:
        return ""


def side_by_side(corner: str, columns: Mapping[str, Mapping[str, str]]) -> str:
    titles = dict.fromkeys(title for column in columns.values() for title in column)
    rows = [[title, *(column.get(title, NONE) for column in columns.values())] for title in titles]
    return markdown([[corner, *columns], *rows])


def markdown(rows: Sequence[Iterable[str]]) -> str:
    header, *body = (list(row) for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *body))
