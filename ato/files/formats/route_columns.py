"""The headings of a route table."""

from dataclasses import replace

from ato.files.parsing.chainage import MILE_PARTS, POSITION, end_column
from ato.files.table import LENGTHS, SLOPES, SPEEDS, TIMES, Column
from ato.units import CHAIN

_STRAIGHT = dict.fromkeys(("straight", "tangent", "inf", "infinity", "∞", "gerade", "直线"), 0.0)
_RADII = {**LENGTHS, "ch": CHAIN}
_COLUMNS = (
    replace(POSITION, required=True, fallbacks=(*POSITION.fallbacks, "location", "station")),
    *MILE_PARTS,
    end_column(),
    Column(
        "stop",
        ("station", "stop name", "station name", "stops", "stations"),
        fallbacks=("halt", "haltestelle", "bahnhof", "车站", "站名", "车站名称"),
    ),
    Column("name", fallbacks=("location", "place", "feature", "betriebsstelle", "名称")),
    Column("type", fallbacks=("kind", "feature type", "feature", "art", "typ", "类型")),
    Column("dwell", ("dwell time", "stop time"), TIMES, fallbacks=("haltezeit", "停站时间")),
    Column("tolerance", ("stop tolerance",), LENGTHS),
    Column(
        "limit",
        ("speed limit", "speed", "line speed", "max speed", "vmax"),
        SPEEDS,
        fallbacks=(
            *("permissible speed", "maximum speed", "track speed", "passenger speed", "passenger"),
            *("psgr", "psr", "mas", "mph", "km/h", "freight speed", "geschwindigkeit", "vzg"),
            *("höchstgeschwindigkeit", "v zul", "v", "限速", "限制速度", "允许速度", "速度"),
        ),
    ),
    Column(
        "gradient",
        ("slope", "grade"),
        {**SLOPES, "1 in": 1.0},
        words={"level": 0.0, "flat": 0.0},
        fallbacks=("incline", "inclination", "1 in", "neigung", "längsneigung", "steigung", "坡度"),
    ),
    Column(
        "up/down",
        fallbacks=("rise/fall", "r/f", "u/d", "rising/falling", "gradient direction", "坡向"),
    ),
    Column(
        "elevation",
        (),
        LENGTHS,
        fallbacks=(
            "altitude",
            "elev",
            "rail level",
            "top of rail",
            "height",
            "höhe",
            "高程",
            "标高",
        ),
    ),
    Column(
        "radius",
        ("curve radius", "curve", "start radius"),
        _RADII,
        words=_STRAIGHT,
        fallbacks=("bogenradius", "halbmesser", "曲线半径", "半径"),
    ),
    Column("end radius", ("radius at end", "radius end"), _RADII, words=_STRAIGHT),
    Column("degree of curve", ("curve (deg)", "curve (degrees)"), {"": 1.0}, words=_STRAIGHT),
    Column("marker", ("markers", "balise", "beacon", "transponder")),
    Column("marker id", ("balise id", "beacon id", "transponder id", "tag id")),
    Column("marker spacing", ("balise spacing",), LENGTHS),
    Column("neutral section", ("neutral", "neutral sections", "phase break")),
    Column("low adhesion", ("low adhesion zone", "low adhesion zones", "slippery")),
)
"""One row for each place at which something happens. A blank cell, `-` or `n/a` means no change.
A route needs `limit`, and `stop` or `name`. [The manual](files.md#route-tables) has the forms of
positions and gradients.

`stop` is a name, or `x` or `yes` throughout, with any names in `name`. `marker` is `x` or `yes`
where there is one. A `marker id`, such as `2209` or `0x8A1`, makes a marker that reports it.
`marker spacing` is one value for the whole route, in any row; a
title row `marker_spacing_m = 2000` does the same. In `neutral section` and `low adhesion`, write
`start` or `yes` where one begins, and `end` or `no` where it ends. There
may be 200,000 rows and 1,000 columns.
"""
