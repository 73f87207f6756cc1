"""Diagrams by name."""

import inspect
from collections.abc import Mapping
from functools import partial

from bdbattery.blocks.base import KernelBlock
from bdbattery.blocks.filters import AEKF, AWUKF, CDHF, CDKF, EKF, KF, SIF, UKF, Coulomb
from bdbattery.blocks.identifiers import FFRLS, IFFRLS, MILM, SAFFRLS
from bdbattery.diagrams.bustos import kf_imm, sif_imm
from bdbattery.diagrams.fang import milm_awukf
from bdbattery.diagrams.pairs import filter_alone, identifier_and_filter
from bdbattery.diagrams.recommended import recommended
from bdbattery.diagrams.sang import acdhf, dacdhf, dacdkf, dekf
from bdbattery.diagrams.wang import ffrls_ukf, sa_ffrls_ukf
from bdbattery.diagrams.xia import ffrls_aekf
from bdbattery.engine.diagram import Build

DIAGRAMS: dict[str, Build] = {
    "recommended": recommended,
    "milm-awukf": milm_awukf,
    "ffrls-aekf": ffrls_aekf,
    "kf-imm": kf_imm,
    "sif-imm": sif_imm,
    "dacdhf": dacdhf,
    "dacdkf": dacdkf,
    "acdhf": acdhf,
    "dekf": dekf,
    "sa-ffrls-ukf": sa_ffrls_ukf,
    "ffrls-ukf": ffrls_ukf,
}
FILTERS: dict[str, type[KernelBlock]] = {
    "ekf": EKF,
    "aekf": AEKF,
    "ukf": UKF,
    "awukf": AWUKF,
    "cdkf": CDKF,
    "cdhf": CDHF,
    "kf": KF,
    "sif": SIF,
}
IDENTIFIERS: dict[str, type[KernelBlock]] = {
    "ffrls": FFRLS,
    "iffrls": IFFRLS,
    "sa-ffrls": SAFFRLS,
    "milm": MILM,
}
_ALONE: dict[str, type[KernelBlock]] = {"coulomb": Coulomb, **FILTERS}


def builders() -> dict[str, Build]:
    """Every built-in diagram. A paper's own wiring takes precedence over the plain pair of its name."""
    alone: dict[str, Build] = {name: partial(filter_alone, kind=kind) for name, kind in _ALONE.items()}
    pairs: dict[str, Build] = {
        f"{first}-{second}": partial(identifier_and_filter, identifier_kind=identifier, filter_kind=estimator)
        for first, identifier in IDENTIFIERS.items()
        for second, estimator in FILTERS.items()
    }
    return alone | pairs | DIAGRAMS


def descriptions() -> dict[str, dict[str, str]]:
    groups: dict[str, Mapping[str, object]]
    groups = {"Diagrams": DIAGRAMS, "Filters": _ALONE, "Identifiers, as IDENTIFIER-FILTER": IDENTIFIERS}
    return {
        title: {name: (inspect.getdoc(item) or "").splitlines()[0] for name, item in group.items()}
        for title, group in groups.items()
    }
