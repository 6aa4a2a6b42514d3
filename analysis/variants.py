"""The literature's names for the kinds of instance."""

from rhvrp.model import Instance

VARIANTS = ("HVRPFD", "HVRPD", "FSMFD", "FSMD", "FSMF", "SDVRP", "MDVRP", "CVRP")
UNKNOWN = "unknown"


def variant_of(instance: Instance | None) -> str:
    """The variant, told from the fleet and the access rules."""
    if instance is None:
        return UNKNOWN
    fleet = instance.fleet
    if len({vehicle.depot for vehicle in fleet}) > 1:
        return "MDVRP"
    if not instance.allowed.all():
        return "SDVRP"
    if len(fleet) == 1:
        return "CVRP"
    fixed_costs = any(vehicle.fixed_cost for vehicle in fleet)
    if any(v.count is not None and v.count < instance.num_customers for v in fleet):
        return "HVRPFD" if fixed_costs else "HVRPD"
    if not fixed_costs:
        return "FSMD"
    return "FSMFD" if len({vehicle.cost_per_distance for vehicle in fleet}) > 1 else "FSMF"
