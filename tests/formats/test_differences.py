"""Tables of differences, such as dAz, and the names of stars. All rows are made up."""

import pytest
from pytest import approx

from pointd.errors import InputError
from pointd.formats import read_run


def only_row(text, **options):
    run = read_run(text.encode(), **options)
    (row,) = run.observations
    return row, " ".join(run.warnings)


def test_delta_az_is_of_the_angle_itself_and_a_warning_says_so():
    row, warnings = only_row("az_deg,el_deg,delta_az_arcsec,delta_el_arcsec\n100,60,36,-72")
    assert (row.encoder_az_deg, row.encoder_el_deg, row.is_flipped()) == (approx(100.01), approx(59.98), False)
    assert "delta_cross_el_arcsec" in warnings


def test_delta_ha_is_added_to_the_angles_of_a_flipped_mount():
    row, _ = only_row("ha_deg,dec_deg,flipped,Delta HA (arcmin),dDec (arcmin)\n10,60,yes,6,3")
    assert (row.encoder_ha_deg, row.encoder_dec_deg) == approx((190.1, 120.05))


@pytest.mark.parametrize(
    ("header", "mend"),
    [
        ("az_deg,el_deg,dAz,dEl", "--column: dAz=delta_cross_el_arcsec if it is, and dAz=delta_az_arcsec if"),
        ("ha_deg,dec_deg,dHA_arcmin,dDec_arcmin", "dHA_arcmin=delta_cross_dec_arcmin if it is"),
        ("Az,El,dXEl,dEl", "El=el_deg, dXEl=delta_cross_el_arcsec and dEl=delta_el_arcsec"),
        ("ha_deg,dec_deg,delta_az_arcsec,delta_el_arcsec", "needs the target as az_deg and el_deg"),
    ],
)
def test_what_a_heading_does_not_say_is_asked(header, mend):
    with pytest.raises(InputError, match=mend):
        only_row(f"{header}\n100,60,36,-72")


def test_mapping_the_column_settles_it():
    text = "az_deg,el_deg,dAz,dEl (arcsec)\n100,60,36,-72"
    assert only_row(text, columns={"dAz": "delta_cross_el_arcsec"})[0].measured() == ("delta", "altaz", 36, -72)
    row, warnings = only_row(text, columns={"dAz": "delta_az_arcsec"})
    assert (row.encoder_az_deg, warnings) == (approx(100.01), "")
    assert only_row("az_deg,el_deg,dXEl,dEl\ndeg,deg,arcmin,arcmin\n100,60,1,2")[0].measured()[2:] == approx((60, 120))
    assert only_row(text.replace("dAz", "dAz*cos(El) (arcsec)"))[0].delta_cross_el_arcsec == 36


@pytest.mark.parametrize("whole", ["encoder_az_deg", "delta_cross_el_arcsec"])
def test_beside_a_whole_measurement_differences_are_ignored(whole):
    row, warnings = only_row(f"az_deg,el_deg,{whole},dAz,delta_az_arcsec\n100,60,101,1,2")
    assert (row.measured().cross, warnings.count("was ignored")) == (101, 2)


@pytest.mark.parametrize(("heading", "meant"), [("offset_az", "offset_cross_el"), ("sigma_ha", "sigma_cross_dec")])
def test_a_hint_names_the_same_axis(heading, meant):
    _, warnings = only_row(f"az_deg,el_deg,encoder_el_deg,{heading}_arcsec\n100,60,60,1")
    assert f"Did you mean {meant}_arcsec?" in warnings


def test_a_tpoint_row_is_labelled_by_what_follows_its_numbers():
    text = "Made up\n:ALTAZ\n+31 0 0\n1 20 1 20 alpha Lyr\n! a remark\n2 30 2 30 ; Deneb\n3 40 3 40\n"
    labels = [each.label for each in read_run(text.encode()).measurements()]
    assert labels == ["row 1 (line 4, alpha Lyr)", "row 2 (line 6, Deneb)", "row 3 (line 7)"]
