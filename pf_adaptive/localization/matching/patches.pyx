from libc.math cimport M_PI, cos, fabs, sin, sqrt

from pf_adaptive._vector_math cimport wrapped
from pf_adaptive.localization.matching.patch cimport Patch, bearing_key

from pf_adaptive.localization.matching.patches import (
    LONE as LONE_LENGTH, _IN_LINE, _LONGEST, _NEAR, _NEXT_RAY, _SIZE, _WIDEST_GAP, _WILD_BEARING
)

cdef double SIZE = _SIZE, NEAR = _NEAR, IN_LINE = _IN_LINE, WIDEST_GAP = _WIDEST_GAP
cdef double LONE = LONE_LENGTH, LONGEST = _LONGEST, NEXT_RAY = _NEXT_RAY, WILD_BEARING = _WILD_BEARING


cdef inline double norm(double x, double y):
    return sqrt(x * x + y * y)


cdef Py_ssize_t average(const float *x, const float *y, Py_ssize_t returns, Patch *patches):
    """Write the centre of each run of returns that stays near its first, and count them."""
    cdef Py_ssize_t first = 0, last, count = 0
    cdef double sum_x, sum_y, dx, dy
    while first < returns:
        last, sum_x, sum_y = first, 0, 0
        while last < returns:
            dx, dy = <double>x[last] - x[first], <double>y[last] - y[first]
            if dx * dx + dy * dy > SIZE * SIZE:
                break
            sum_x, sum_y, last = sum_x + x[last], sum_y + y[last], last + 1
        patches[count].x, patches[count].y = sum_x / (last - first), sum_y / (last - first)
        first, count = last, count + 1
    return count


cdef bint is_in_line(const Patch *middle):
    ax, ay = middle.x - middle[-1].x, middle.y - middle[-1].y
    bx, by = middle[1].x - middle.x, middle[1].y - middle.y
    return (
        fabs(ax * by - ay * bx) < IN_LINE * norm(ax + bx, ay + by)
        and ax * bx + ay * by > 0
        and max(ax * ax + ay * ay, bx * bx + by * by) < WIDEST_GAP * WIDEST_GAP
    )


cdef bint is_linked(const Patch *patches, Py_ssize_t index, Py_ssize_t count):
    """Whether a patch and the next lie on one surface."""
    if index + 1 >= count:
        return False
    dx, dy = patches[index + 1].x - patches[index].x, patches[index + 1].y - patches[index].y
    return (
        dx * dx + dy * dy < NEAR * NEAR
        or (index > 0 and is_in_line(patches + index))
        or (index + 2 < count and is_in_line(patches + index + 1))
    )


cdef bint is_behind(const Patch *patch, const Patch *other, double x, double y):
    """Whether a patch lies just behind another, as seen from (x, y)."""
    return (
        fabs(patch.key - other.key) < NEXT_RAY
        and norm(patch.x - x, patch.y - y) > norm(other.x - x, other.y - y)
    )


cdef void reverse(Patch *first, Patch *last):
    while first < last:
        first[0], last[0] = last[0], first[0]
        first, last = first + 1, last - 1


cdef void sort(Patch *patches, Py_ssize_t count):
    """Rays come in order, but for their direction and where they begin. Insertion does the rest."""
    cdef Py_ssize_t index, place, rising = 0, cut = 0
    for index in range(1, count):
        rising += patches[index].key > patches[index - 1].key
    if 2 * rising < count:
        reverse(patches, patches + count - 1)
    for index in range(1, count):
        if patches[index].key < patches[cut].key:
            cut = index
    reverse(patches, patches + cut - 1)
    reverse(patches + cut, patches + count - 1)
    reverse(patches, patches + count - 1)
    for index in range(1, count):
        patch, place = patches[index], index
        while place > 0 and patches[place - 1].key > patch.key:
            patches[place] = patches[place - 1]
            place -= 1
        patches[place] = patch


cdef tuple field(const double *bearings, Py_ssize_t last):
    cdef double span = 0
    cdef Py_ssize_t part
    for part in range(5):
        if not fabs(bearings[last * part // 4]) < WILD_BEARING:
            return 1.0, 0.0, 1.0
    for part in range(4):
        span += wrapped(bearings[last * (part + 1) // 4] - bearings[last * part // 4])
    middle = bearings[0] + span / 2
    return cos(middle), sin(middle), cos(min(fabs(span) / 2, M_PI))


def _group(
    object[float, ndim=2, mode="c"] ends,
    object[double, mode="c"] bearings,
    origin,
    object[double, ndim=2, mode="c"] rows,
):
    cdef Py_ssize_t index, count, kept = 0, before = 0, after, returns = len(rows)
    cdef double origin_x = origin[0], origin_y = origin[1], total = 0
    cdef Patch *patches = <Patch *>&rows[0, 0]
    if returns == 0:
        return 0, 0.0, (1.0, 0.0, 1.0)
    count = average(&ends[0, 0], &ends[1, 0], returns, patches)
    for index in range(count):
        patches[index].key = bearing_key(patches[index].x - origin_x, patches[index].y - origin_y)
    for index in range(count):
        patch = patches + index
        after = is_linked(patches, index, count)
        chord_x, chord_y = patch[after].x - patch[-before].x, patch[after].y - patch[-before].y
        ray_x, ray_y, chord = patch.x - origin_x, patch.y - origin_y, norm(chord_x, chord_y)
        x, y, before = -chord_y, chord_x, after
        patch.length = min(max(chord / 2, LONE), LONGEST)
        if chord < 1e-6:
            x, y = ray_x, ray_y
            if index > 0 and is_behind(patch, patch - 1, origin_x, origin_y):
                patch.length = 0
            if index + 1 < count and is_behind(patch, patch + 1, origin_x, origin_y):
                patch.length = 0
        scale = (-1 if x * ray_x + y * ray_y > 0 else 1) / (norm(x, y) + 1e-12)
        patch.normal_x, patch.normal_y = scale * x, scale * y
    for index in range(count):
        if patches[index].length:
            total += patches[index].length
            patches[kept] = patches[index]
            kept += 1
    sort(patches, kept)
    return kept, total, field(&bearings[0], len(bearings) - 1)
