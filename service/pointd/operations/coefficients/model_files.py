"""Models in and out. An import is a proposal like any other."""

from dataclasses import replace

from pointd.atmosphere import Refraction
from pointd.atmosphere.methods import Method
from pointd.errors import InputError
from pointd.formats import WrittenModel, read_model, write_model
from pointd.formats.models.azimuth_table import read_azimuth_table
from pointd.formats.models.exchange import ModelFormat
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.principal import Principal
from pointd.live.snapshot import SnapshotHolder
from pointd.operations.coefficients.changes import describe
from pointd.operations.coefficients.choices import RefractionChoice, Which
from pointd.operations.coefficients.proposals import Proposal, Proposals
from pointd.operations.coefficients.sets import Sets
from pointd.validation import Id, Input, Label, Prose


class ModelImport(Which):
    format: ModelFormat | None = None
    """Recognised, if left out."""
    refraction: Method | None = None
    """If left out: what our JSON says, or else the active set's."""
    refraction_scale: float | None = None
    note: Prose | None = None


class TableImport(Input):
    """Without a receiver and a focus, it is for every active set of the telescope."""

    receiver: Label | None = None
    focus: Label | None = None
    note: Prose | None = None


class ModelExport(Which):
    format: ModelFormat = "json"
    coefficient_set: Id | None = None
    """If left out, the active one."""


class ModelFiles:
    def __init__(self, live: SnapshotHolder, sets: Sets, proposals: Proposals) -> None:
        self._live, self._sets, self._proposals = live, sets, proposals

    def import_model(self, telescope: str, body: bytes, given: ModelImport, by: Principal) -> Proposal:
        """The file is a whole model, so it replaces the active terms."""
        key = ConfigurationKey(telescope, given.receiver, given.focus)
        self._live.config.configuration(*key)
        found, base = (
            read_model(body, self._live.config.telescope(telescope).geometry, given.format, given.receiver),
            self._live.snapshot.active.get(key),
        )
        refraction = base.coefficients.refraction if base else Refraction()
        refraction = found.coefficients.refraction if found.format == "json" else refraction
        choice = RefractionChoice.parse({"method": given.refraction, "scale": given.refraction_scale})
        new = replace(found.coefficients, refraction=choice.applied_to(refraction))
        source = ", ".join(f"{name} {value}" for name, value in found.provenance.items() if value is not None)[:500]
        note = f"Imported from {found.format}{f' ({source})' if source else ''}. {given.note or ''}".strip()
        return self._proposals.submit(
            telescope, "import", [describe(self._live.config, key, base, new)], by, note, found.warnings
        )

    def import_table(self, telescope: str, body: bytes | None, given: TableImport, by: Principal) -> Proposal:
        """It replaces the table that a set has, and leaves its terms. With no `body`, the table is taken away."""
        wanted = {
            (each.receiver, each.focus) for each in self._live.config.matching(telescope, given.receiver, given.focus)
        }
        table, warnings = read_azimuth_table(body) if body else (None, [])
        every = self._proposals.to_every_set(telescope, lambda old: replace(old, azimuth_table=table))
        changes = [
            each for each in every if (each.receiver, each.focus) in wanted and (table or each.had_azimuth_table)
        ]
        if not changes:
            raise InputError("There is no approved set for this to go into." if table else "There is no table to drop.")
        what = f"An azimuth table of {len(table.az_deg)} rows." if table else "No azimuth table."
        warnings.append("The set's terms were fitted with the table that it had, if any: fit again after this.")
        return self._proposals.submit(telescope, "import", changes, by, f"{what} {given.note or ''}".strip(), warnings)

    def export_model(self, telescope: str, wanted: ModelExport) -> WrittenModel:
        key, snapshot = ConfigurationKey(telescope, wanted.receiver, wanted.focus), self._live.snapshot
        chosen = snapshot.set_of(key, wanted.coefficient_set) if wanted.coefficient_set else snapshot.active_set(key)
        record = self._sets.get(telescope, chosen.id)
        history = record.model_dump(mode="json", exclude={"id", "active", "coefficients", "drift", "settings"})
        provenance = {**key._asdict(), "set": chosen.id, **history}
        mount = self._live.config.telescope(telescope).geometry
        return write_model(chosen.coefficients, mount, wanted.format, provenance, record.installed_at)
