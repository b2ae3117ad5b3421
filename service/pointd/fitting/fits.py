"""The fits: of one configuration, of its receiver's own terms, and of several configurations together."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace

from pointd.atmosphere import Refraction
from pointd.errors import InputError, listing
from pointd.fitting.data.configuration_data import ConfigurationData
from pointd.fitting.data.measurement import ActiveFit, Dataset, Measurement
from pointd.fitting.reporting.building import report_on
from pointd.fitting.reporting.report import Findings, FitReport, JointReport
from pointd.fitting.solving.options import FitOptions, Prior
from pointd.fitting.solving.parameters import FitSpec, Scope, fit_spec, scopes_for
from pointd.fitting.solving.procedure import run_fit
from pointd.pointing import CoefficientSet, Mount
from pointd.pointing.terms.families import find_family

REFIT_PRIOR_ARCSEC = 30.0


def fit(
    measurements: Sequence[Measurement],
    mount: Mount,
    *,
    model: str | None = None,
    terms: Sequence[str] | None = None,
    wavelength_m: float | None = None,
    active: CoefficientSet | None = None,
    refraction: Refraction | None = None,
    from_scratch: bool = False,
    options: FitOptions | None = None,
    later: Sequence[Measurement] = (),
    active_fit: ActiveFit | None = None,
    drop: Sequence[str] = (),
) -> FitReport:
    """Fit the coefficients of `terms`, or of the default terms of the family `model`, by weighted least squares.

    Both axes are fitted together, on the sky, each measurement weighted by 1/σ². The other terms of `active` keep their
    values, unless `from_scratch` or `drop` names them, and "before" in the report is `active` as it stands.
    `refraction` is that of `active` if it is not given. `wavelength_m` is needed only for measurements that have
    weather. `later` and `active_fit` are as in a `Dataset`, and bear only on the verdict.

    Coefficients are in their terms' units, mostly arcsec. Their errors are scaled by the residuals, with scalar
    measurements less free terms as the degrees of freedom. Rows over 5° from the median offset are left out and named.
    InputError if there are over 200 terms, no more measurements than terms, or terms that cannot be told apart.

    It reproduces TPOINT's fit of an MMT run to 0.004″ a term. The method is that of S. von Hoerner, "Astronomical
    Pointing Parameters" (1993), but solved by QR and SVD, and with 2n − m degrees of freedom for his n − m.
    """
    options = options or FitOptions()
    spec = fit_spec(mount.kind, model, terms, options)
    part = ConfigurationData.of(
        Dataset("", "", measurements, wavelength_m, active, later, active_fit),
        mount,
        refraction,
        from_scratch,
        options.track,
    )
    if dropped := {spec.term(name).key for name in drop}:
        kept, sigmas = (
            {key: value for key, value in each.items() if key not in dropped}
            for each in (part.start.values, part.start.sigmas)
        )
        part = replace(part, start=replace(part.start, values=kept, sigmas=sigmas))
    outcome = run_fit(spec, [part], options)
    report = report_on(outcome, options)
    coefficients = report.configurations[0].coefficients
    free = {*(term.key for term in outcome.spec.free.values()), *coefficients.smooth_terms}
    return FitReport(
        **{each.name: getattr(report, each.name) for each in fields(Findings)},
        held={key: value for key, value in coefficients.values.items() if key not in free},
        refraction=coefficients.refraction,
        coefficients=coefficients,
    )


def refit(
    measurements: Sequence[Measurement],
    mount: Mount,
    active: CoefficientSet,
    *,
    model: str | None = None,
    terms: Sequence[str] | None = None,
    wavelength_m: float | None = None,
    prior_arcsec: float = REFIT_PRIOR_ARCSEC,
    later: Sequence[Measurement] = (),
) -> FitReport:
    """After a receiver swap, fit only the receiver's own terms, and keep the rest of `active`.

    Each is given a Gaussian prior of `prior_arcsec` about its active value, so three or four sources are enough. The
    terms are those that the family lists for a receiver, unless `terms` names others. The report's `improves` says
    whether the result beats doing nothing. Units, method and errors are as for `fit`.
    """
    if terms is None:
        families = [model] if model else [key.partition(":")[0] for key in active.values]
        tables = [(name, find_family(name).table(mount.kind)) for name in families]
        model, terms = next(((name, table.per_receiver) for name, table in tables if table.per_receiver), (model, None))
    if not terms:
        raise InputError("The receiver's own terms are not known for this set: name a model that has some, or terms.")
    options = FitOptions(priors=dict.fromkeys(terms, Prior(prior_arcsec)), reach=None)
    report = fit(
        measurements,
        mount,
        model=model,
        terms=terms,
        wavelength_m=wavelength_m,
        active=active,
        options=options,
        later=later,
    )
    # So few points say nothing of what else the model lacks, or of how well it points over the sky.
    coefficients = replace(report.coefficients, expected_rms_arcsec=active.expected_rms_arcsec)
    return replace(report, coefficients=coefficients, advice=[], leftover_terms=[])


def joint_fit(
    datasets: Sequence[Dataset],
    mount: Mount,
    *,
    model: str | None = None,
    terms: Sequence[str] | None = None,
    sharing: Mapping[str, Scope] | None = None,
    reference_receiver: str | None = None,
    refraction: Refraction | None = None,
    from_scratch: bool = False,
    options: FitOptions | None = None,
) -> JointReport:
    """Fit several receivers and foci at once, with some terms in common. Units, method and errors are as for `fit`.

    `sharing` says for a term whether the `telescope` has one value of it, or each `focus`, `receiver` or
    `configuration`; terms that it leaves out are shared as is usual in their family. With a
    `reference_receiver`, the other receivers' own terms are reported as differences from that one's.
    """
    options = options or FitOptions()
    if empty := [each for each in datasets if not each.measurements]:
        raise InputError(f"There are no observations of {listing(empty)} to fit.")
    if reference_receiver not in (None, *(receivers := dict.fromkeys(each.receiver for each in datasets))):
        raise InputError(
            f"The reference receiver {reference_receiver} is not in the fit, which has {listing(receivers)}."
        )
    spec = replace(shared_terms(datasets, mount, model, terms, sharing, options), reference_receiver=reference_receiver)
    parts = [ConfigurationData.of(each, mount, refraction, from_scratch, options.track) for each in datasets]
    return report_on(run_fit(spec, parts, options), options)


def shared_terms(
    datasets: Sequence[Dataset],
    mount: Mount,
    model: str | None,
    terms: Sequence[str] | None,
    sharing: Mapping[str, Scope] | None,
    options: FitOptions,
) -> FitSpec:
    """The terms of a joint fit or a running solution, with who shares each."""
    if options.auto:
        raise InputError("Terms are chosen automatically for one configuration at a time: name them for this fit.")
    if options.smooth:
        raise InputError("A smooth fit is of one configuration at a time, and of all its observations at once.")
    names = [str(each) for each in datasets]
    if len(set(names)) < len(names):
        raise InputError(f"A configuration is given twice among {listing(names)}.")
    spec = fit_spec(mount.kind, model, terms, options)
    return replace(spec, scopes=scopes_for(spec, sharing or {}))
