"""Fit reports and proposals, laid out for people."""

from itertools import combinations
from math import hypot

from pointd.cli.output import Json, number, say, table, warn, when
from pointd.errors import counted, listing

_STRONG_CORRELATION = 0.95


def refraction_words(refraction: Json) -> str:
    return str(refraction["method"]) + ("" if refraction["scale"] == 1 else f" × {refraction['scale']:.4f}")


def print_fit(report: Json, all_residuals: bool = False) -> None:
    say(
        f"{counted(report['observations'], 'observation')}, {counted(len(report['terms']), 'term')}: sky RMS "
        f"{report['sky_rms_before_arcsec']:.2f}″ before, {report['sky_rms_arcsec']:.2f}″ after.\n",
        "bold",
    )
    table(
        ["Term", "Value>", "Error>", "Unit", "Cause"],
        [
            (name, number(term["value"], 4), number(term["sigma"], 4, ""), term["unit"], term["cause"])
            for name, term in report["terms"].items()
        ],
    )
    say()
    before, after = report["axis_rms_before_arcsec"], report["axis_rms_arcsec"]
    rms = [(axis, before[axis], after[axis]) for axis in after]
    rms.append(("sky", report["sky_rms_before_arcsec"], report["sky_rms_arcsec"]))
    table(["RMS", "Before ″>", "After ″>"], [(axis, f"{old:.4f}", f"{new:.4f}") for axis, old, new in rms])
    chi_squared = report["reduced_chi_squared"]
    say(
        f"\nDegrees of freedom {report['degrees_of_freedom']}, effective n {report['effective_observations']:.1f}, "
        + ("no sigmas given." if chi_squared is None else f"reduced χ² {chi_squared:.3f}.")
    )
    say(f"Refraction: {refraction_words(report['refraction'])}.")
    if report["held"]:
        say(f"Held: {listing(f'{name} {value:+.3f}' for name, value in report['held'].items())}.")
    _print_correlations(report["correlation"])
    _print_residuals(report["residuals"], all_residuals)
    warn(report["warnings"])


def _print_correlations(correlation: Json) -> None:
    names, matrix = correlation["terms"], correlation["matrix"]
    pairs = sorted(combinations(range(len(names)), 2), key=lambda pair: -abs(matrix[pair[0]][pair[1]]))
    strong = [f"{names[i]}–{names[j]} {matrix[i][j]:+.3f}" for i, j in pairs if abs(matrix[i][j]) > _STRONG_CORRELATION]
    say(f"Correlations over {_STRONG_CORRELATION}: {listing(strong, 6)}.")


def _print_residuals(residuals: list[Json], every: bool) -> None:
    shown = residuals if every else sorted(residuals, key=lambda each: -hypot(*each["after_arcsec"].values()))[:3]
    axes = list({axis: None for each in residuals for axis in each["after_arcsec"]})
    say()
    table(
        ["Residuals" if every else "Largest residuals", "Target", *(f"{axis} ″>" for axis in axes)],
        [
            (
                each["id"],
                ", ".join(f"{name.removesuffix('_deg')} {angle:.1f}°" for name, angle in each["target"].items()),
                *(number(each["after_arcsec"].get(axis), 2) for axis in axes),
            )
            for each in shown
        ],
    )


def status_words(proposal: Json) -> str:
    return "stale" if proposal["stale"] else str(proposal["status"])


def print_proposal(proposal: Json) -> None:
    say(f"Proposal {proposal['proposal_id']} for {proposal['telescope']}: {status_words(proposal)}", "bold")
    source = f"fit {proposal['fit_id']}" if proposal["fit_id"] else proposal["origin"]
    say(f"By {proposal['proposed_by']} at {when(proposal['proposed_at'])} UTC ({source}). {proposal['note'] or ''}")
    if proposal["decided_by"]:
        decision = (
            f"{proposal['status'].capitalize()} by {proposal['decided_by']} at {when(proposal['decided_at'])} UTC."
        )
        say(f"{decision} {proposal['comment'] or ''}")
    for change in proposal["changes"]:
        print_change(change)
    warn(proposal["warnings"])
    if proposal["stale"]:
        say("The set that it was based on is no longer active: fit or propose again.")
    elif proposal["status"] == "pending":
        confirm = " --accept-large-change" if proposal["large_change"] else ""
        say(f"\nAn approver installs it with: pointd proposals approve {proposal['proposal_id']}{confirm}")


def print_change(change: Json) -> None:
    base = f"against set {change['base_set']}" if change["base_set"] else "its first set"
    say(f"\n{change['receiver']}/{change['focus']}, {base}:")
    table(
        ["Term", "Old>", "New>", "Error>", "Change>", "In σ>", "Unit"],
        [
            (
                name,
                number(term["old"]),
                number(term["new"]) or "dropped",
                number(term["sigma"], sign=""),
                number(term["change"] or None),
                number(term["change_sigmas"] or None, 1),
                term["unit"],
            )
            for name, term in change["terms"].items()
        ],
        empty="No terms.",
    )
    old, new = change["old_refraction"], change["coefficients"]["refraction"]
    say(f"Refraction: {refraction_words(new)}" + (f", was {refraction_words(old)}." if old and old != new else "."))
    moved = change["movement"]
    place = f"az {moved['az_deg']:.0f}°, el {moved['el_deg']:.0f}°" + (", flipped" if moved["flipped"] else "")
    say(f"The beam moves by up to {moved['largest_arcsec']:.2f}″ (at {place}); {moved['rms_arcsec']:.2f}″ RMS.", "bold")
