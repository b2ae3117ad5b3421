"""Fit reports, proposals and scans, laid out for people."""

from dataclasses import fields
from math import hypot

from pointd.cli.shared.output import Json, number, say, table, warn, when
from pointd.errors import counted, listing
from pointd.fitting.data.measurement import described
from pointd.operations.views.term_aliases import with_alias
from pointd.plots.drift_words import SCORE_HEADINGS, range_in_words, score_rows, scores_in_words, settings_in_words
from pointd.pointing import Drift


def _digits(term: Json) -> int:
    return 7 if term["unit"] == "factor" else 3


def refraction_words(refraction: Json) -> str:
    return str(refraction["method"]) + ("" if refraction["scale"] == 1 else f" × {refraction['scale']:.4f}")


def drift_words(drift: Json | None) -> str:
    return settings_in_words(Drift(*(drift[each.name] for each in fields(Drift))) if drift else None)


def print_scores(replayed: Json) -> None:
    """The sky RMS of a replay, for each gap."""
    shown = slice(None if all(each["drift_arcsec"] is not None for each in replayed["scores"]) else 3)
    headings = [SCORE_HEADINGS[0], *(f"{each}>" for each in SCORE_HEADINGS[1:])]
    table(headings[shown], [row[shown] for row in score_rows(replayed)])


def _print_drift(report: Json) -> None:
    for name, ends in report.get("sensor_ranges", {}).items():
        say(f"The sensor {name} was fitted {range_in_words(ends)}.")
    if replayed := report.get("drift_replay"):
        say(f"\n{replayed['verdict']}", "bold")
        if replayed["scores"]:
            say(scores_in_words(replayed))
            print_scores(replayed)
    if report.get("drift"):
        say(f"Drift: {drift_words(report['drift'])}.")


def print_fit(report: Json, all_residuals: bool = False) -> None:
    for line in report.get("verdict_lines") or [report["verdict"]]:
        say(line, "bold" if report["improves"] else "yellow")
    say(
        f"\n{counted(report['observations'], 'observation')}, {counted(len(report['terms']), 'term')}: sky RMS "
        f"{report['sky_rms_before_arcsec']:.2f}″ before, {report['sky_rms_arcsec']:.2f}″ after.\n"
    )
    table(
        ["Term", "Value>", "Error>", "Unit", "Cause"],
        [
            (name, number(term["value"], digits), number(term["sigma"], digits, ""), term["unit"], term["cause"])
            for name, term in report["terms"].items()
            for digits in [_digits(term) + 1]
        ],
        empty="No terms.",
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
    if report["noise_floor_arcsec"]:
        floors = (f"{floor:.2f}″ in {axis}" for axis, floor in report["noise_floor_arcsec"].items())
        say(f"Noise floor: {listing(floors)}.")
    if report["added_terms"] or report["removed_terms"]:
        say(f"Added: {listing(report['added_terms'])}. Removed: {listing(report['removed_terms'])}.")
    if smooth := report.get("coefficients", {}).get("smooth_terms"):
        say(f"Smooth: {counted(len(smooth), 'more term')}. Weighed down: {listing(report.get('weighed_down', []))}.")
    if "refraction" in report:
        say(f"Refraction: {refraction_words(report['refraction'])}.")
    if report.get("held"):
        say(f"Held: {listing(f'{with_alias(name)} {value:+.3f}' for name, value in report['held'].items())}.")
    _print_drift(report)
    if len(report.get("configurations", ())) > 1:
        _print_configurations(report["configurations"])
    _print_residuals(report["residuals"], all_residuals)
    if report["advice"]:
        say("\nAdvice", "bold")
    for advice in report["advice"]:
        say(f"- {advice['text']}")
    warn(warning for warning in report["warnings"] if warning != report["verdict"])


def _print_configurations(configurations: list[Json]) -> None:
    figures = ("sky_rms_before_arcsec", "sky_rms_arcsec", "cross_validated_rms_arcsec")
    say()
    table(
        ["Configuration", "Observations>", "Before ″>", "After ″>", "Held out ″>"],
        [
            (f"{c['receiver']}/{c['focus']}", c["observations"], *(number(c[name], 2, "") for name in figures))
            for c in configurations
        ],
    )


def _print_residuals(residuals: list[Json], every: bool) -> None:
    shown = residuals if every else sorted(residuals, key=lambda each: -hypot(*each["after_arcsec"].values()))[:3]
    axes = list({axis: None for each in residuals for axis in each["after_arcsec"]})
    say()
    table(
        ["Residuals" if every else "Largest residuals", "Target", *(f"{axis} ″>" for axis in axes)],
        [
            (
                described(each["id"], each.get("line"), each.get("source")),
                ", ".join(f"{name.removesuffix('_deg')} {angle:.1f}°" for name, angle in each["target"].items())
                + (", flipped" if each["flipped"] else ""),
                *(number(each["after_arcsec"].get(axis), 2) for axis in axes),
            )
            for each in shown
        ],
    )


def status_words(proposal: Json) -> str:
    return "stale" if proposal["stale"] else str(proposal["status"])


def print_proposal(proposal: Json, with_findings: bool = True) -> None:
    """Without `with_findings`, it leaves out what the fit's report has just said."""
    say(f"Proposal {proposal['proposal_id']} for {proposal['telescope']}: {status_words(proposal)}", "bold")
    source = f"fit {proposal['fit_id']}" if proposal["fit_id"] else proposal["origin"]
    if proposal.get("fitted_by") not in (None, proposal["proposed_by"]):
        source += f", tried by {proposal['fitted_by']}"
    say(f"By {proposal['proposed_by']} at {when(proposal['proposed_at'])} UTC ({source}). {proposal['note'] or ''}")
    if proposal["decided_by"]:
        decision = (
            f"{proposal['status'].capitalize()} by {proposal['decided_by']} at {when(proposal['decided_at'])} UTC."
        )
        say(f"{decision} {proposal['comment'] or ''}")
    for change in proposal["changes"]:
        print_change(change)
    warn(proposal["warnings"] if with_findings else proposal["present_warnings"])
    if proposal["stale"]:
        say("The set that it was based on is no longer active: fit or propose again.")
    elif proposal["status"] == "pending":
        confirm = " --accept-large-change" if proposal["large_change"] else ""
        say(f"\nAn approver installs it with: pointd proposals approve {proposal['proposal_id']}{confirm}")


def print_change(change: Json) -> None:
    base = f"against set {change['base_set']}" if change["base_set"] else "its first set"
    say(f"\n{change['receiver']}/{change['focus']}, {base}:")
    smooth = [name for name, term in change["terms"].items() if term.get("smooth")]
    table(
        ["Term", "Old>", "New>", "Error>", "Change>", "In σ>", "Unit"],
        [
            (
                with_alias(name),
                number(term["old"], _digits(term)),
                number(term["new"], _digits(term)) or "dropped",
                number(term["sigma"], _digits(term), ""),
                number(term["change"] or None, _digits(term)),
                number(term["change_sigmas"] or None, 1),
                term["unit"],
            )
            for name, term in change["terms"].items()
            if name not in smooth
        ],
        empty="No terms.",
    )
    if smooth:
        say(f"Smooth terms, which are not listed: {len(change['coefficients']['smooth_terms'])} in the new set.")
    old, new = change["old_refraction"], change["coefficients"]["refraction"]
    say(f"Refraction: {refraction_words(new)}" + (f", was {refraction_words(old)}." if old and old != new else "."))
    drift, old_drift = change["coefficients"].get("drift"), change.get("old_drift")
    if drift or old_drift:
        say(f"Drift: {drift_words(drift)}." + (f" It was {drift_words(old_drift)}." if drift != old_drift else ""))
    if chain := change["coefficients"].get("chain"):
        say(f"The terms are chained as TPOINT chains them, in {counted(len(chain), 'group')}.")
    if looked_up := change["coefficients"].get("azimuth_table"):
        say(f"Azimuth table: {counted(len(looked_up['az_deg']), 'row')}.")
    moved = change["movement"]
    place = f"az {moved['az_deg']:.0f}°, el {moved['el_deg']:.0f}°" + (", flipped" if moved["flipped"] else "")
    say(f"The beam moves by up to {moved['largest_arcsec']:.2f}″ (at {place}); {moved['rms_arcsec']:.2f}″ RMS.", "bold")


def scan_words(result: Json) -> str:
    if not result["accepted"]:
        return f"Rejected. {result['reason']}"
    return (
        f"Offset {result['offset_arcsec']:+.2f}″ ± {result['sigma_arcsec']:.2f}″, peak {result['peak']:.4g}, "
        f"signal to noise {result['signal_to_noise']:.1f}."
    )
