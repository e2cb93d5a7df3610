"""The figures that the benchmarks leave behind.

`python benchmarks/figures.py` prints them as the tables of docs/speed.md, and draws that page's picture.
"""

import json
import math
from pathlib import Path

ROOT = Path(__file__).parents[1]
KEPT = ROOT / ".benchmarks" / "figures.json"
PICTURE = ROOT / "docs" / "images" / "work-precision.png"
NAMES = {
    "odesweep": "odesweep",
    "heyoka": "heyoka.py",
    "numbalsoda": "numbalsoda",
    "libroadrunner": "libRoadRunner",
    "diffrax": "diffrax",
    "scipy": "SciPy",
    "jitcode": "JiTCODE",
}


def kept():
    return json.loads(KEPT.read_text()) if KEPT.exists() else {}


def keep(section, name, value):
    """Store one figure. The others stay as earlier runs left them."""
    figures = kept()
    figures.setdefault(section, {})[name] = value
    KEPT.parent.mkdir(exist_ok=True)
    KEPT.write_text(json.dumps(figures, indent=1))


def lead(case):
    """The fastest peer, and how many times as long as odesweep it takes."""
    seconds = {package: entry["seconds"] for package, entry in case["solvers"].items() if entry}
    ours = seconds.pop("odesweep")
    peer = min(seconds, key=seconds.get)
    return NAMES[peer], seconds[peer] / ours


def rounded(value):
    """To two digits."""
    places = 1 - math.floor(math.log10(value))
    return f"{round(value, places):,.{max(places, 0)}f}"


def microseconds(seconds):
    return rounded(seconds * 1e6) if seconds else "not reached"


def summary(case):
    peer, ratio = lead(case)
    lines = [f"{ratio:.2f} times as fast as {peer}; auto takes {microseconds(case['auto'])} µs"]
    for package, entry in case["solvers"].items():
        if entry is None:
            lines.append(f"{NAMES[package]:14} does not reach this error")
            continue
        method, rtol, atol, batch = entry["setting"].values()
        words = [f"{entry['seconds'] * 1e6:9.2f} µs  {method}", f"rtol {rtol:.1e}", f"atol {atol:.1e}"]
        words += [f"batch {batch}"] * (batch > 1) + [f"error {entry['error']:.1e}", f"{entry['sets']} sets"]
        words += [f"{entry['failed']} failed"] * (entry["failed"] > 0)
        lines.append(f"{NAMES[package]:14} {', '.join(words)}")
    return "\n    ".join(lines)


def markdown(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _peers_in(cases):
    return [package for package in list(NAMES)[1:] if any(package in case["solvers"] for case in cases)]


def time_table(cases):
    peers, rows = _peers_in(cases), []
    for case in cases:
        solvers, ours = case["solvers"], case["solvers"]["odesweep"]
        best = f"{microseconds(ours['seconds'])} (`{ours['setting']['method']}`)"
        cells = [microseconds((solvers[p] or {}).get("seconds")) if p in solvers else "" for p in peers]
        rows.append([case["workload"], best, microseconds(case["auto"]), *cells, rounded(lead(case)[1])])
    return markdown(
        ["Workload", "odesweep", "with `auto`", *map(NAMES.get, peers), "Times the fastest"], rows
    )


def compile_table(cases, own):
    peers, rows = _peers_in(cases), []
    for case in cases:
        if case["workload"] in own:
            seconds = [(case["solvers"].get(peer) or {}).get("compile_seconds") for peer in peers]
            cells = [rounded(value) if value else "" for value in (*own[case["workload"]], *seconds)]
            rows.append([case["workload"], *cells])
    return markdown(["Workload", "odesweep", "to specialise", *map(NAMES.get, peers)], rows)


def arithmetic_table(shares):
    rows = [
        [
            name,
            rounded(found["per_set"]),
            rounded(found["rate"] / 1e9),
            f"{found['rate'] / found['peak']:.0%}",
        ]
        for name, found in shares.items()
    ]
    return markdown(["Workload", "Operations a set", "GFLOP/s", "Share of the peak"], rows)


def draw(cases):
    from odesweep.plots.drawing.canvas import new_panels
    from odesweep.plots.work_precision import ERROR, TIME, draw_curves, name_curves

    curves = {}
    for case in sorted(cases, key=lambda case: case["error"], reverse=True):
        for package, entry in case["solvers"].items():
            if entry:
                points = curves.setdefault(case["workload"], {}).setdefault(NAMES[package], [])
                points += [tuple(entry["looser"]), (entry["error"], entry["seconds"])]
                points.sort()
    figure, panels = new_panels(len(curves), width=3.2)
    names = [name for name in NAMES.values() if any(name in own for own in curves.values())]
    for axes, (workload, own) in zip(panels, curves.items(), strict=True):
        draw_curves(axes, own, names)
        axes.set_title(workload, fontsize=10)
    name_curves(figure, names)
    figure.supxlabel(ERROR, fontsize=10)
    figure.supylabel(TIME, fontsize=10)
    figure.savefig(PICTURE, dpi=110)


def main():
    figures = kept()
    if "peers" not in figures:
        raise SystemExit("There are no figures yet. Run: pytest benchmarks/test_peers.py")
    cases = list(figures["peers"].values())
    by_error = {}
    for case in cases:
        by_error.setdefault(case["error"], []).append(case)
    for error, own in by_error.items():
        print(f"Microseconds a set at an error of {error:g}:\n\n{time_table(own)}\n")
    print(f"Seconds to compile:\n\n{compile_table(by_error.get(1e-6, []), figures.get('compile', {}))}\n")
    if shares := figures.get("arithmetic"):
        peak = max(found["peak"] for found in shares.values())
        print(f"Arithmetic, against a peak of {rounded(peak / 1e9)} GFLOP/s:\n\n{arithmetic_table(shares)}\n")
    versions = {NAMES[p]: entry["version"] for case in cases for p, entry in case["solvers"].items() if entry}
    print(f"Versions: {', '.join(map(' '.join, versions.items()))}.")
    draw(cases)


if __name__ == "__main__":
    main()
