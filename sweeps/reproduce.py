"""Run the studies of one paper, and write its report. The same command resumes."""

import argparse
import runpy
import subprocess
import sys
import time
import warnings
from pathlib import Path

import odesweep

SWEEPS = Path(__file__).parent
# Each paper's title, and its studies in the order of the report.
PAPERS = {
    "blue-whale": (
        "Media awareness and the Blue Whale game",
        "time-courses equilibria lyapunov lemma-1 gamma gamma-scan threshold million oscillation hopf"
        " hopf-curve sobol",
    ),
    "suc": (
        "The spread of opioids: SUC and SUC(I)",
        "oscillation sobol counties figure-8 figure-9 figure-10 settling-d1-r settling-beta-d1 settling-betas"
        " sobol-counties as-printed",
    ),
    "puarl": (
        "Gaming addiction and psychological awareness: PUARL",
        "indices figure-2 forward awareness awareness-threshold threshold sobol",
    ),
    "social-media": (
        "Mild and severe social media addiction",
        "time-courses equilibria printed-e0 threshold threshold-map sobol",
    ),
}


def reproduce(paper: str, folder: Path, overwrite: bool) -> int:
    title, studies = PAPERS[paper]
    files, results = {name: folder / f"{name}.h5" for name in studies.split()}, {}
    folder.mkdir(parents=True, exist_ok=True)
    for name, file in files.items():
        began = time.monotonic()
        results[name] = odesweep.run(SWEEPS / paper / f"{name}.toml", out=file, overwrite=overwrite)
        runs = results[name]["status"].size
        print(f"{file}: {runs:,} run{'s' * (runs > 1)}, {time.monotonic() - began:.1f} s.", flush=True)
    # A paper may add pictures that set its own claims beside the results.
    if (program := SWEEPS / paper / "pictures.py").exists():
        for name, draw in runpy.run_path(str(program))["PICTURES"].items():
            draw(results.get).savefig(folder / name)
            print(f"Wrote {folder / name}.", flush=True)
    report = ["report", f"--out={folder / 'report.html'}", f"--title={title}", "--", *files.values()]
    return subprocess.call([sys.executable, "-m", "odesweep", *report])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paper", choices=PAPERS)
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="default: results/PAPER")
    parser.add_argument("--overwrite", action="store_true", help="run every study anew")
    given = parser.parse_args()
    warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
    try:
        return reproduce(given.paper, given.out or Path("results", given.paper), given.overwrite)
    except (odesweep.InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, odesweep.InputError) else 1
    except KeyboardInterrupt:
        print("Interrupted. The same command, without --overwrite, carries on from here.", file=sys.stderr)
        return 130


if __name__ == "__main__":
    sys.exit(main())
