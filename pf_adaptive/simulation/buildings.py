"""The built-in buildings, by name."""

from pf_adaptive.simulation.corridors import corridors_map
from pf_adaptive.simulation.office import office_map

BUILDINGS = {"office": office_map, "corridors": corridors_map}
