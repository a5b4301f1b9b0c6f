"""What `check` takes on trust of a design."""

from collections.abc import Sequence

from supplynet.design.record import Design
from supplynet.results.checks import Check
from supplynet.results.trust import Trust, tried_by, trust_in_bound


def design_trust(result: Design, checks: Sequence[Check]) -> Trust:
    trust = trust_in_bound(result.lower_bound)
    if result.tree_bound is not None:
        trust["that the bound on the trees was proved"] = ("tree_bound",)
    if tried_by(checks, "additions") < len(result.additions):
        trust["the dissipation without each of the smaller additions"] = ("additions.rise_without",)
    if result.power_flows is not None:
        trust["today's AC power flow"] = ("power_flows.before",)
    if result.built_dissipation is not None and all(found["name"] != "as_built" for found in checks):
        trust["today's dissipation"] = ("as_built",)
    if result.custom_model:
        trust["the objective and the constraints of your model"] = ("model_objective",)
    if any("sampled_edges" in found for found in checks):
        trust["the flows outside the sample"] = ("edges.rms_flow",)
    return trust
