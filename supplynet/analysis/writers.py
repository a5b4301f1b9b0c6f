"""An analysis as files."""

import numpy as np

from supplynet.analysis.record import AnalysisRecord
from supplynet.instances.files import PathLike, check_target
from supplynet.output.tables import write_json, write_rows
from supplynet.results.storing import Record

ANALYSIS_TYPES = (".json", ".csv", ".xlsx")


def analysis_rows(analysis: AnalysisRecord) -> list[Record]:
    instance = analysis.instance
    rows = analysis.edges
    for e, row in enumerate(rows):
        row["length"] = float(instance.length[e])
        row["only_route"] = bool(np.isinf(analysis.rise_without[e]))
        if instance.edge_ids:
            row["name"] = instance.edge_ids[e]
    return rows


def save_analysis(analysis: AnalysisRecord, path: PathLike) -> None:
    kind = check_target(path, ANALYSIS_TYPES, analysis.instance.inputs)
    if kind == ".json":
        write_json(path, analysis.to_dict())
    else:
        write_rows(path, kind, analysis_rows(analysis))
