"""A whole system as data: the `.bd` model that the workbench saves. Nothing in one is ever run as code."""

from bdbattery.designs.building import builder
from bdbattery.designs.capturing import design_of
from bdbattery.designs.design import Design, Part, design_from
from bdbattery.designs.python import as_python

__all__ = ["Design", "Part", "as_python", "builder", "design_from", "design_of"]
