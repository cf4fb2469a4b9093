"""What `ato survey` says. Its page uses the same words."""

from collections.abc import Iterator
from itertools import groupby

from rich.console import Console

from ato.files.shown_units import Units
from hil.display.terminal.text import Json, count, plain, table

SUBJECTS = {
    "gradients": "Gradients",
    "markers": "Markers",
    "adhesion": "Slippery places",
    "vibration": "Corrugation and impacts",
}
_MOST_GAPS = 4


def basis(survey: Json) -> str:
    parts = ((len(survey["runs"]), "run"), (len(survey["vibration_logs"]), "vibration log"))
    return " and ".join(count(*part) for part in parts if part[0])


def verdict(survey: Json) -> str:
    if survey["findings"]:
        return f"{count(len(survey['findings']), 'finding')} from {basis(survey)}."
    if not any(survey["judged_percent"].values()):
        return f"Nothing could be judged from {basis(survey)}."
    return f"Nothing was found in what {basis(survey)} could judge."


def place(survey: Json, item: Json) -> str:
    units, start, end = Units.of(survey), item["start_m"], item["end_m"]
    if start == end:
        return units.place(start, 1 if start % 1 else 0)
    return f"{units.figure(start)} to {units.place(end)}"


def described(finding: Json) -> tuple[str, str]:
    """What it is, and its size with two standard deviations."""
    size, doubt = finding["size"], finding["uncertainty"]
    match finding["kind"]:
        case "gradient":
            listed = finding["listed_permil"]
            what = f"Gradient is {listed + size:z.1f}‰, not {listed:z.1f}‰"
            what += f" (ends ± {finding['ends_uncertainty_m']:.0f} m)"
            return what, f"{size:+.1f} ± {max(doubt, 0.1):.1f}‰"
        case "misplaced_marker":
            return "Marker out of place", f"{size:+.2f} ± {max(doubt, 0.01):.2f} m"
        case "missing_marker":
            return "Marker missing", ""
        case "unlisted_marker":
            return "Marker not in the route", f"± {doubt:.2f} m"
        case "slippery":
            return "Slippery", f"{size:.0f} ± {doubt:.0f} m"
        case "corrugation":
            what = f"Corrugation, {100 * finding['wavelength_m']:.1f} cm waves"
            return what, f"{size:.2f} ± {max(doubt, 0.01):.2f} m/s² RMS"
    return "Impact", f"{size:.1f} ± {max(doubt, 0.1):.1f} m/s²"


def coverage(survey: Json, most: int | None = None) -> Iterator[tuple[str, str, list[str]]]:
    """For each subject: its name, how much was judged, and a sentence for each cause of a gap."""
    for subject, percent in survey["judged_percent"].items():
        gaps = [gap for gap in survey["not_judged"] if gap["subject"] == subject]
        sentences = []
        for reason, group in groupby(sorted(gaps, key=_reason), _reason):
            alike = list(group)
            longest = sorted(alike, key=lambda gap: -abs(gap["end_m"] - gap["start_m"]))[:most]
            places = [place(survey, gap) for gap in alike if gap in longest]
            more = f"; and {len(alike) - len(places):,} more" * (len(alike) > len(places))
            sentences.append(f"Not judged ({reason}): {'; '.join(places)}{more}.")
        whole = "them" if subject == "markers" else "the line" if survey["route"] else "the way"
        # Rounded down, so that 100% leaves nothing out.
        share = "none to judge" if percent is None else f"{int(percent)}% of {whole} judged"
        yield SUBJECTS[subject], share, sentences


def _reason(gap: Json) -> str:
    return str(gap["reason"])


def print_survey(out: Console, survey: Json) -> None:
    out.print(plain(": ".join(filter(None, (survey["route"], verdict(survey))))))
    if survey["findings"]:
        rows = table("Place")
        rows.add_column("Finding", overflow="fold")
        for heading in ("Size ± 2σ", "Runs"):
            rows.add_column(heading, justify="right", no_wrap=True)
        for finding in survey["findings"]:
            runs = f"{finding['runs']} of {finding['of_runs']}"
            rows.add_row(place(survey, finding), *described(finding), runs)
        out.print()
        out.print(rows)
    out.print()
    for subject, share, sentences in coverage(survey, _MOST_GAPS):
        out.print(" ".join((f"{subject}: {share}.", *sentences)))
    out.print(f"\n{survey['caution']}")
    for label, key in (("Corrected route", "corrected_route"), ("Report", "report")):
        if survey[key]:
            out.print(plain(f"{label}: {survey[key]}"), soft_wrap=True)
