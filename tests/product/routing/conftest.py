from pathlib import Path

import pytest

# A plant feeds a and b. Through a, both need the large size for 100 m; apart, each needs the small one.
FILES = {
    "edges.csv": "from,to,length\na,plant,100\na,b,30\nplant,b,110\n",
    "nodes.csv": "id,x,y,demand,source\nplant,0,0,,yes\na,100,0,3,no\nb,100,30,4,no\n",
    "sizes.csv": "size,max_flow,cost\nsmall,4,10\nlarge,8,15\n",
}


@pytest.fixture
def solve(run):
    """Run `solve` on the three files above, of which some may be replaced by keyword."""

    def command(flags="", **texts):
        for name, text in (FILES | {f"{name}.csv": text for name, text in texts.items()}).items():
            Path(name).write_text(text, encoding="utf-8")
        prices = "" if "--gamma" in flags else "--catalogue sizes.csv"
        return run(f"solve edges.csv --nodes nodes.csv {prices} --workers 1 --starts 4 {flags}")

    return command
