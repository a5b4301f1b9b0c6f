import pytest

import supplynet
from sizing_truth import CATALOGUE, town


@pytest.fixture
def size(tmp_path, monkeypatch):
    """Size a network given as text or bytes, in a folder that holds town.inp and sizes.csv."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "town.inp").write_text(town(0))
    (tmp_path / "sizes.csv").write_text(CATALOGUE)

    def sized(network=None, catalogue=None, **options):
        for name, content in (("town.inp", network), ("sizes.csv", catalogue)):
            if content is not None:
                (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return supplynet.size("town.inp", catalogue="sizes.csv", **{"min_pressure": 30, "workers": 1} | options)

    return sized
