"""A form words a refusal's mend from its code, whatever the English around it."""

import pickle

import pytest

from pointd.console.wording import IN_A_FORM, for_a_form
from pointd.errors import InputError, Mend
from pointd.formats import read_run
from tests.support import corrector


def refusal(call, *arguments):
    with pytest.raises(InputError) as raised:
        call(*arguments)
    return pickle.loads(pickle.dumps(raised.value))  # as it comes back from a worker process


def test_every_mend_has_words_for_a_form_that_name_no_option():
    assert IN_A_FORM.keys() == set(Mend)
    assert not [words for words in IN_A_FORM.values() if "--" in words or "_" in words]


def test_a_mend_keeps_its_code_when_the_line_and_the_column_are_put_before_it():
    error = refusal(read_run, b"time,az_deg,el_deg,delta_el_arcsec\n03/04/2026,1,20,3\n")
    cause = "Line 2: time: '03/04/2026' could be day first or month first: "
    assert error.args == (f"{cause}say which with the date order.",)
    assert for_a_form(error) == f"{cause}say which in “03/04/2026 is”, under “How to read the file”."


def test_a_form_does_not_offer_the_options_for_a_track():
    error = refusal(corrector, {"track:a2": 1})
    assert str(error).endswith("[telescopes.NAME.track], or for a file give --track-radius-m and --axle-height-m.")
    assert for_a_form(error).endswith("set them under [telescopes.NAME.track].")


def test_a_users_text_that_reads_like_a_mend_stays_as_it_is():
    error = refusal(read_run, b"az_deg,el_deg,delta_el_arcsec\n1,20,approve it with accept_large_change\n")
    assert "'approve it with accept_large_change' is not a number" in for_a_form(error)
