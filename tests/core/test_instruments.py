from dataclasses import replace
from pathlib import Path

import pytest
from sostenuto.core import SostenutoError
from sostenuto.core.instruments import by_member, members, orchestra


def test_everyday_words_stand_for_instruments():
    assert [model.name for model in orchestra(["Vocals", "keys", "drums"])] == ["voice", "piano", "organ"]
    assert by_member({"Bass": 1, "double bass": 2}) == {"electric_bass": 1, "double_bass": 2}
    with pytest.raises(SostenutoError, match="did you mean vocals"):
        members(["vocal"])


@pytest.mark.parametrize("more", [[], ["guitar"], ["piano", "keys", "flute"], ["voice"]])
def test_the_four_stems_and_any_other_names_hold_each_instrument_once(more):
    found = members(["other", "vocals", "drums", "bass", *more])
    assert sorted(sum(found.values(), ())) == sorted(["drums", *(model.name for model in orchestra())])


def test_a_learned_instrument_keeps_a_name_that_is_also_a_word():
    stored = orchestra(["acoustic_guitar"])[0]
    Path("home/instruments").mkdir(parents=True)
    replace(stored, name="guitar").save(Path("home/instruments/guitar.npz"))
    assert members(["guitar"]) == {"guitar": ("guitar",)}
