"""A 54 m × 18 m office: two long corridors around a core, lined with rooms that look alike."""

from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.simulation._floor_plan import Box, floor_plan

_DOOR = 1.1

_HALLS: tuple[Box, ...] = (
    (0.2, 4.6, 53.8, 6.6),  # south corridor
    (0.2, 11.4, 49.4, 13.4),  # north corridor
    (0.2, 6.6, 2.2, 11.4),  # west passage
    (15.4, 6.6, 17.0, 11.4),  # middle passage
    (29.0, 6.6, 35.0, 11.4),  # lobby
    (46.6, 6.6, 49.4, 11.4),  # east passage
    (18.2, 1.8, 22.4, 4.6),  # kitchen, open to the corridor
    (9.2, 13.4, 11.6, 15.0),  # printer bay
)
# The left walls of the offices, which are all the same but for their furniture.
_SOUTH_OFFICES = (0.2, 4.7, 9.2, 13.7, 22.6, 27.1, 31.6, 36.1, 40.6)
_NORTH_OFFICES = (0.2, 4.7, 11.8, 16.3, 20.8, 25.3, 36.0, 40.5, 45.0)
_OFFICE_WIDTH = 4.3
# Other rooms, each with its doorways.
_ROOMS: tuple[tuple[Box, ...], ...] = (
    ((45.1, 0.2, 53.8, 4.4), (46.0, 4.4, 47.1, 4.6), (51.6, 4.4, 52.7, 4.6)),  # seminar room
    ((29.8, 13.6, 35.8, 17.8), (32.0, 13.4, 33.8, 13.6)),  # meeting room
    ((49.6, 9.0, 53.8, 17.8), (49.4, 11.8, 49.6, 12.9)),  # library
    ((6.0, 6.8, 12.0, 11.2), (7.0, 6.6, 8.1, 6.8)),  # laboratory
    ((21.0, 6.8, 25.0, 11.2), (23.4, 11.2, 24.5, 11.4)),  # workshop
    ((38.6, 8.2, 43.4, 11.2), (39.2, 11.2, 40.3, 11.4)),  # store
)
_FURNITURE: tuple[Box, ...] = (
    (30.6, 8.7, 31.2, 9.3),  # pillars in the lobby
    (32.8, 8.7, 33.4, 9.3),
    (31.6, 15.4, 34.0, 16.4),  # tables
    (47.6, 1.4, 51.2, 2.4),
    (8.2, 8.6, 10.8, 9.6),
    (51.6, 14.2, 53.8, 14.6),  # shelves
    (51.6, 16.0, 53.8, 16.4),
    (3.0, 6.1, 4.6, 6.6),  # cabinets in the corridors
    (25.6, 6.1, 26.6, 6.6),
    (41.4, 6.1, 43.8, 6.6),
    (18.8, 11.4, 20.4, 11.9),
    (2.6, 0.2, 4.5, 1.0),  # desks, in a few of the offices
    (12.7, 1.2, 13.5, 3.0),
    (27.1, 0.2, 29.0, 1.0),
    (39.6, 0.2, 40.4, 2.0),
    (4.7, 16.0, 5.5, 17.8),
    (18.7, 17.0, 20.6, 17.8),
    (28.8, 15.0, 29.6, 16.8),
    (40.5, 17.0, 42.4, 17.8),
)


def office_map() -> GridMap:
    """Draw the office, at 10 cm a cell. What no sensor can see is unknown, as in a real map."""
    rooms = (box for room in _ROOMS for box in room)
    return floor_plan((*_HALLS, *_offices(), *rooms), _FURNITURE)


def _offices() -> list[Box]:
    boxes = []
    for left in _SOUTH_OFFICES:
        door = left + 0.6
        boxes += [(left, 0.2, left + _OFFICE_WIDTH, 4.4), (door, 4.4, door + _DOOR, 4.6)]
    # Turned by half a circle, a northern office is a southern one.
    for left in _NORTH_OFFICES:
        door = left + _OFFICE_WIDTH - 0.6 - _DOOR
        boxes += [(left, 13.6, left + _OFFICE_WIDTH, 17.8), (door, 13.4, door + _DOOR, 13.6)]
    return boxes
