"""Geometric models for orthogonal-distance fitting: arrays in, arrays out.

A shape is one file with a `Shape`, and one line here. It is fitted in stages, since a curve in
space is a plane first and then a curve within that.
"""

from metroreport.shapes.circle import Circle
from metroreport.shapes.cylinder import Cylinder
from metroreport.shapes.ellipse import Ellipse
from metroreport.shapes.line import Line
from metroreport.shapes.plane import Plane
from metroreport.shapes.reflector import Reflector
from metroreport.shapes.shape import Shape
from metroreport.shapes.sphere import Sphere


def stages(
    name: str, in_space: bool, elliptic: bool = False, elliptic_ring: bool = False
) -> tuple[Shape, ...]:
    plane = (Plane(),) if in_space else ()
    shapes: dict[str, tuple[Shape, ...]] = {
        "line": (Line(in_space),),
        "plane": (Plane(),),
        "circle": (*plane, Circle()),
        "ellipse": (*plane, Ellipse()),
        "sphere": (Sphere(),),
        "cylinder": (Cylinder(),),
        "paraboloid": (Reflector(False, elliptic, False),),
        "ring-focus-paraboloid": (Reflector(True, elliptic, elliptic_ring),),
    }
    return shapes[name]
