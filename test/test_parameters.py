import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pf_adaptive import InputError
from pf_adaptive.localization import Settings


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"max_particels": 5}, "Did you mean 'max_particles'"),
        ({"laser_model_type": "likelyhood_field"}, "Did you mean 'likelihood_field'"),
        ({"sigma_hit": 0}, "sigma_hit must be at least"),
        ({"alpha1": math.nan}, "alpha1 must be finite"),
        ({"min_particles": -5}, "min_particles must be at least 1"),
        ({"max_particles": 1e12}, "max_particles must be at most"),
        ({"max_beams": 2.5}, "max_beams must be a whole number"),
        ({"max_beams": True}, "max_beams must be a whole number"),
        ({"do_beamskip": "maybe"}, "do_beamskip must be true or false"),
    ],
)
def test_a_refusal_names_the_parameter_and_the_mend(values, message):
    with pytest.raises(InputError, match=message):
        Settings().updated(values)


def test_numbers_take_their_declared_type():
    settings = Settings().updated({"max_particles": "2e3", "alpha1": 1, "pf_err": "1e-3"})
    assert repr((settings.max_particles, settings.alpha1, settings.pf_err)) == "(2000, 1.0, 0.001)"


@given(
    st.sampled_from(sorted(Settings().as_dict())),
    st.none() | st.floats() | st.integers() | st.text() | st.booleans() | st.lists(st.floats()),
)
def test_any_value_is_refused_by_name_or_survives_a_round_trip(name, value):
    try:
        settings = Settings().updated({name: value})
    except InputError as error:
        refusal = str(error)
    else:
        assert Settings().updated(settings.as_dict()) == settings
        return
    assert name in refusal
