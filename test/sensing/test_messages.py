import numpy as np
import pytest
from support.evaluation_bags import STORE, cloud_message

from pf_adaptive._errors import InputError
from pf_adaptive.filtering import Cloud
from pf_adaptive.sensing.messages import POINT_CLOUD, cloud_from_message


def sent(cloud):
    data = STORE.serialize_cdr(cloud_message(0.0, cloud), POINT_CLOUD)
    return STORE.deserialize_cdr(data, POINT_CLOUD)


@pytest.mark.parametrize("offset", [0.0, 5e6])
@pytest.mark.parametrize("names", [("x", "y", "yaw"), ("x",), ("speed", "y"), ("a", "b", "c", "z")])
def test_a_cloud_of_any_dimension_survives_its_message_to_a_millimetre(names, offset):
    rng = np.random.default_rng(0)
    cloud = Cloud(offset + rng.normal(size=(50, len(names))), rng.normal(size=50), names)
    message = sent(cloud)
    assert {"x", "y", "z"} <= {field.name for field in message.fields}
    received = cloud_from_message(message)
    assert received.names == names
    assert np.abs(received.states - cloud.states).max() < 1e-3
    assert received.weights == pytest.approx(cloud.weights, rel=1e-5)


def test_a_cloud_that_claims_more_points_than_it_holds_is_refused():
    message = sent(Cloud(np.ones((3, 2))))
    message.width = 4
    with pytest.raises(InputError, match="does not fit its data"):
        cloud_from_message(message)
