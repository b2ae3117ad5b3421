"""A Schemathesis hook: valid requests get real names, or nearly all would end at a 404."""

import os

import schemathesis

NAMES = {"telescope": "dish", "station": "tower", "ID": "tower", "receiver": "X", "focus": "cassegrain"}
ANGLES = [
    ("az_deg", "el_deg", "ha_deg", "dec_deg"),
    ("encoder_az_deg", "encoder_el_deg", "encoder_ha_deg", "encoder_dec_deg"),
]


def mend(fields, path):
    fields.update({name: NAMES[name] for name in fields.keys() & NAMES})
    if "telescopes" in fields:
        fields["telescopes"] = ["dish"] * len(fields["telescopes"])
    if "receiver" in fields and path.endswith(("fits", "proposals", "plans", "comparisons")):
        fields["model"] = "von-hoerner"
    if "receiver" in fields and path.endswith(("correction", "corrections", "target")):
        az, el, ha, dec = ANGLES[path.endswith("target")]
        if not (fields.get(ha) and fields.get(dec)):
            one = [45.0] if path.endswith("}/corrections") else 45.0
            fields.update({az: fields.get(az) or one, el: fields.get(el) or one})


@schemathesis.hook
def before_call(context, case, kwargs):
    if case.meta is None or not case.meta.generation.mode.is_positive:
        return
    for fields in (case.path_parameters, case.query, case.body):
        if isinstance(fields, dict):
            mend(fields, case.path)
    if "{token}" in case.path:
        case.path_parameters["token"] = os.environ["WEATHER_TOKEN"]
