"""The county analysis of Fang and Feng's opioid paper: python sweeps/opioid-counties DATA --out FOLDER"""

import argparse
import sys
from pathlib import Path

from odesweep import InputError

try:
    import census_columns
    import county_files
    import county_findings
except ModuleNotFoundError as error:
    sys.exit(f'Error: {error.name} is not installed. In odesweep\'s folder, run: pip install ".[papers]"')


def analyse(data: Path, out: Path) -> None:
    files = county_files.find_files(data)
    reports, borders = county_files.read_reports(files.reports), county_files.read_borders(files.borders)
    years = {year: county_files.read_census(path) for year, path in files.census.items()}
    census = census_columns.by_meaning(years)
    county_files.check_coverage(reports, borders, years)
    out.mkdir(parents=True, exist_ok=True)
    figures = {
        "reports": county_findings.yearly(reports, years),
        "windows": county_findings.windows(reports),
        "sources": county_findings.sources(reports, borders, years[min(years)].names),
        "types": county_findings.types(reports, census),
    }
    for name, figure in figures.items():
        figure.savefig(out / f"{name}.png", dpi=120)
    print(f"\nWrote {', '.join(f'{name}.png' for name in figures)} to {out}.")


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python sweeps/opioid-counties", description=__doc__.partition(":")[0]
    )
    parser.add_argument("data", type=Path, help="the folder with the drug reports, census tables and borders")
    parser.add_argument("-o", "--out", type=Path, default="county-figures", help="default: %(default)s")
    given = parser.parse_args()
    try:
        analyse(given.data.expanduser(), given.out.expanduser())
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
