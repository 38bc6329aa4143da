from libc.math cimport INFINITY, cos, fabs, sin, sqrt

from pf_adaptive.localization.matching.descent cimport (
    Descent, Sums, Vector, add, begun, no_sums, result, step, weight_of, width_of
)
from pf_adaptive.localization.matching.patch cimport Patch, bearing_key, placed

from pf_adaptive.localization.matching._descent import CONSTANTS
from pf_adaptive.localization.matching.scan_to_scan import (
    _ALIKE, _JOINED, _SLACK, _SPARSE, _UNPAIRED
)

cdef double ALIKE = _ALIKE, JOINED = _JOINED, SLACK = _SLACK, SPARSE = _SPARSE, UNPAIRED = _UNPAIRED


cdef struct Scan:
    const Patch *patches
    Py_ssize_t count
    double x, y, middle_x, middle_y, cos_half_field, reach


cdef struct Pair:
    double normal_x, normal_y, residual, squared_gap


cdef struct Overlap:
    double joined, contradicted


cdef inline Scan as_scan(const double *rows, Py_ssize_t count, view) except *:
    return Scan(<const Patch *>rows, count, view[0], view[1], view[2], view[3], view[4], view[5])


cdef inline Py_ssize_t seek(const Scan *target, Patch patch, Py_ssize_t index):
    """Where a patch belongs by bearing. Walking there from its neighbour's place is quickest."""
    cdef double key = bearing_key(patch.x - target.x, patch.y - target.y)
    while index < target.count and target.patches[index].key < key:
        index += 1
    while index > 0 and target.patches[index - 1].key >= key:
        index -= 1
    return index


cdef inline const Patch *beside(const Scan *target, Py_ssize_t index):
    if not 0 <= index < target.count:
        index = (index + 2 * target.count) % target.count
    return target.patches + index


cdef inline Pair paired(const Scan *target, Patch patch, Py_ssize_t index):
    cdef const Patch *nearest = target.patches
    cdef double least = INFINITY
    cdef bint alike
    cdef Py_ssize_t offset
    for offset in range(-2, 2):
        other = beside(target, index + offset)
        dx, dy = patch.x - other.x, patch.y - other.y
        alike = patch.normal_x * other.normal_x + patch.normal_y * other.normal_y > ALIKE
        if alike and dx * dx + dy * dy < least:
            nearest, least = other, dx * dx + dy * dy
    if least == INFINITY:
        return Pair(patch.normal_x, patch.normal_y, 0, UNPAIRED * UNPAIRED)
    x, y = patch.normal_x + nearest.normal_x, patch.normal_y + nearest.normal_y
    scale = 1 / (sqrt(x * x + y * y) + 1e-9)
    x, y, dx, dy = scale * x, scale * y, patch.x - nearest.x, patch.y - nearest.y
    residual, beyond = dx * x + dy * y, max(fabs(dy * x - dx * y) - nearest.length, 0.0)
    return Pair(x, y, residual, residual * residual + beyond * beyond)


cdef inline bint was_looked_through(const Scan *target, Patch patch, Py_ssize_t index):
    cdef double x = patch.x - target.x, y = patch.y - target.y
    cdef double reach = sqrt(x * x + y * y) + 1e-9
    cdef Py_ssize_t offset
    for offset in range(-2, 2):
        other = beside(target, index + offset)
        along = ((other.x - target.x) * x + (other.y - target.y) * y) / reach
        aside = ((other.y - target.y) * x - (other.x - target.x) * y) / reach
        if 0 < along < reach + SLACK and fabs(aside) < other.length + SLACK:
            return False
    return (
        x * target.middle_x + y * target.middle_y >= target.cos_half_field * reach
        and reach < target.reach - SLACK
        and patch.normal_x * x + patch.normal_y * y < 0
    )


cdef void add_overlap(Overlap *overlap, const Scan *target, const Scan *source, Vector pose):
    cdef Py_ssize_t index, place = 0
    cdef double c = cos(pose.yaw), s = sin(pose.yaw)
    for index in range(source.count):
        patch = placed(source.patches[index], pose.x, pose.y, c, s)
        place = seek(target, patch, place)
        if paired(target, patch, place).squared_gap < JOINED * JOINED:
            overlap.joined += patch.length
        elif patch.length < SPARSE and was_looked_through(target, patch, place):
            overlap.contradicted += patch.length


cdef void descend(Descent *descent, const Scan *target, const Scan *source):
    cdef Py_ssize_t index, place = 0
    cdef Sums sums
    while not descent.done:
        pose, sums, width = descent.pose, no_sums(), width_of(descent)
        c, s = cos(pose.yaw), sin(pose.yaw)
        for index in range(source.count):
            patch = placed(source.patches[index], pose.x, pose.y, c, s)
            place = seek(target, patch, place)
            pair = paired(target, patch, place)
            patch.normal_x, patch.normal_y = pair.normal_x, pair.normal_y
            add(&sums, descent, patch, pair.residual, weight_of(pair.squared_gap, width))
        step(descent, &sums)


def _match(
    object[double, ndim=2, mode="c"] earlier,
    earlier_view,
    object[double, ndim=2, mode="c"] later,
    later_view,
    guess,
    prior,
    schedule,
):
    cdef Scan first = as_scan(&earlier[0, 0], len(earlier), earlier_view)
    cdef Scan second = as_scan(&later[0, 0], len(later), later_view)
    cdef Descent descent = begun(guess, guess, prior, schedule, CONSTANTS)
    cdef Overlap overlap = Overlap(0, 0)
    cdef Vector pose, back
    if first.count and second.count:
        descend(&descent, &first, &second)
        pose = descent.pose
        add_overlap(&overlap, &first, &second, pose)
        c, s = cos(pose.yaw), sin(pose.yaw)
        back = Vector(-c * pose.x - s * pose.y, s * pose.x - c * pose.y, -pose.yaw)
        add_overlap(&overlap, &second, &first, back)
    return result(&descent) + (overlap.joined, overlap.contradicted)
