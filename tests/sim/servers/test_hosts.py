import pytest

from drivers.points import Actuator, Sensor
from drivers.protocols import PROTOCOLS
from sim.servers.registry import HOSTS

NAMED_POINTS = {
    "outlet_c": Sensor(node="s=Outlet", range=(0, 100), stale_after="10s"),
    "pump": Actuator(node="plc/pump", type="uint16", scale=0.1, range=(0, 100), safe=70),
}


@pytest.mark.parametrize("protocol", HOSTS)
def test_points_that_have_only_a_node_can_be_served_over_every_protocol(protocol):
    points = HOSTS[protocol].stand_in_points(NAMED_POINTS)
    assert all(getattr(point, PROTOCOLS[protocol].address_key) for point in points.values())
    assert len({PROTOCOLS[protocol].describe_point(point) for point in points.values()}) == len(points)
    assert points["outlet_c"].stale_after == NAMED_POINTS["outlet_c"].stale_after
    assert (points["pump"].safe, points["pump"].scale) == (70, 0.1)
