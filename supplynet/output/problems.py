"""An instance in words, for the first line of a summary."""

from supplynet.instances.model import Instance
from supplynet.output.text import counted, printable


def sinks_in_words(instance: Instance) -> str:
    return "one moving sink" if instance.sinks == "moving" else f"sinks correlated over {instance.correlation_length:g}"


def describe(instance: Instance, varied: str | list[str] = "") -> str:
    """The first line of a summary. It leaves out the parameters that are varied."""
    parts = [counted(len(instance.ids), "node"), counted(len(instance.tail), "candidate edge")]
    if instance.catalogue:
        parts.append(counted(len(instance.catalogue), "size"))
    elif instance.has_gamma and "gamma" not in varied:
        parts.append(f"gamma {instance.gamma:g}")
    if instance.sinks:
        parts.append(sinks_in_words(instance))
    elif instance.scenarios is not None:
        parts.append(counted(len(instance.scenarios), "scenario"))
    if instance.reinforce:
        parts.append("reinforced")
    if instance.damage and "damage" not in varied:
        parts.append(f"damage {instance.damage:g}")
    return f"{printable(instance.name)}: {', '.join(parts)}"
