"""A building in which a robot stays unsure of its place for tens of metres, as in Fox's."""

from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.simulation._floor_plan import HEIGHT, WIDTH, Box, floor_plan

_HALLS: tuple[Box, ...] = ((0.2, 3.6, 53.8, 5.6), (0.2, 5.6, 2.2, 12.4))
_ROOMS, _ROOM_SPACING = 8, 6.0
_LOBBY: Box = (25.0, 8.5, 29.0, 12.4)


def corridors_map() -> GridMap:
    """Draw a ring of two long corridors, each lined with eight equal rooms.

    Turned by half a circle the building is the same, but for one lobby.
    """
    south = list(_HALLS)
    for room in range(_ROOMS):
        left = 3.9 + _ROOM_SPACING * room
        south += [(left, 0.2, left + 4.2, 3.4), (left + 0.4, 3.4, left + 1.5, 3.6)]
    north = [
        (WIDTH - right, HEIGHT - top, WIDTH - left, HEIGHT - bottom)
        for left, bottom, right, top in south
    ]
    return floor_plan((*south, *north, _LOBBY))
