"""Models in and out. An import is a proposal like any other."""

from dataclasses import replace

from pointd.atmosphere import Refraction
from pointd.atmosphere.methods import Method
from pointd.formats import WrittenModel, read_model, write_model
from pointd.formats.models.exchange import ModelFormat
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.principal import Principal
from pointd.live.snapshot import SnapshotHolder
from pointd.operations.coefficients.changes import describe
from pointd.operations.coefficients.choices import RefractionChoice, Which
from pointd.operations.coefficients.proposals import Proposal, Proposals
from pointd.operations.coefficients.sets import Sets
from pointd.validation import Id, Prose


class ModelImport(Which):
    format: ModelFormat | None = None
    """Recognised, if left out."""
    refraction: Method | None = None
    """If left out: what our JSON says, or else the active set's."""
    refraction_scale: float | None = None
    note: Prose | None = None


class ModelExport(Which):
    format: ModelFormat = "json"
    coefficient_set: Id | None = None
    """If left out, the active one."""


class ModelFiles:
    def __init__(self, live: SnapshotHolder, sets: Sets, proposals: Proposals) -> None:
        self._live, self._sets, self._proposals, self._config = live, sets, proposals, live.snapshot.config

    def import_model(self, telescope: str, body: bytes, given: ModelImport, by: Principal) -> Proposal:
        """The file is a whole model, so it replaces the active terms."""
        key = ConfigurationKey(telescope, given.receiver, given.focus)
        self._config.configuration(*key)
        found, base = (
            read_model(body, self._config.telescope(telescope).geometry, given.format),
            self._live.snapshot.active.get(key),
        )
        refraction = base.coefficients.refraction if base else Refraction()
        refraction = found.coefficients.refraction if found.format == "json" else refraction
        choice = RefractionChoice.parse({"method": given.refraction, "scale": given.refraction_scale})
        new = replace(found.coefficients, refraction=choice.applied_to(refraction))
        source = ", ".join(f"{name} {value}" for name, value in found.provenance.items() if value is not None)[:500]
        note = f"Imported from {found.format}{f' ({source})' if source else ''}. {given.note or ''}".strip()
        return self._proposals.submit(
            telescope, "import", [describe(self._config, key, base, new)], by, note, found.warnings
        )

    def export_model(self, telescope: str, wanted: ModelExport) -> WrittenModel:
        key, snapshot = ConfigurationKey(telescope, wanted.receiver, wanted.focus), self._live.snapshot
        chosen = snapshot.set_of(key, wanted.coefficient_set) if wanted.coefficient_set else snapshot.active_set(key)
        record = self._sets.get(telescope, chosen.id).model_dump(mode="json", exclude={"id", "active", "coefficients"})
        provenance = {**key._asdict(), "set": chosen.id, **record}
        return write_model(chosen.coefficients, self._config.telescope(telescope).geometry, wanted.format, provenance)
