"""The keys of the solution JSON, in formats 0.2 to 0.5."""

# The keys of each variable. The first is the one that is written.
Table = dict[str, tuple[str, ...]]

THERMAL: Table = {
    "production": ("Thermal production (MW)", "Production (MW)", "Thermal: Production (MW)"),
    "production_cost": (
        "Thermal production cost ($)",
        "Production cost ($)",
        "Thermal: Production cost ($)",
    ),
    "commitment": ("Is on", "Thermal: Is on"),
    "start": ("Switch on", "Thermal: Switch on"),
    "stop": ("Switch off", "Thermal: Switch off"),
}
PROFILED: Table = {
    "production": ("Profiled production (MW)", "Profiled: Production (MW)"),
    "production_cost": ("Profiled production cost ($)", "Profiled: Production cost ($)"),
}
OTHERS: Table = {
    "injection": ("Net injection (MW)", "Bus: Net injection (MW)"),
    "shed": ("Load curtail (MW)", "Bus: Load curtail (MW)"),
    "overflow": ("Line overflow (MW)", "Branch: Overflow (MW)"),
    "bid_served": ("Price-sensitive loads (MW)", "Price-sensitive load: Demand served (MW)"),
    "level": ("Storage level (MWh)", "Storage: Level (MWh)"),
    "charge": ("Storage charging rates (MW)", "Storage: Charging rate (MW)"),
    "discharge": ("Storage discharging rates (MW)", "Storage: Discharging rate (MW)"),
    "spill": ("Storage spill (MW)",),
    "surplus": ("Over-generation (MW)",),
    "shifter_angle": ("Phase shift (rad)",),
    "extension_injection": ("Extension injection (MW)",),
    "storage_reserve": ("Storage reserve (MW)",),
    "storage_reserve_down": ("Storage down-flexiramp (MW)",),
    "link_flow": ("Link flow (MW)",),
    "price": ("LMP: Total ($/MWh)",),
}
RESERVES: dict[str, Table] = {
    "spinning": {
        "reserve": ("Spinning reserve (MW)", "Reserve: Provided (MW)"),
        "reserve_shortfall": ("Spinning reserve shortfall (MW)", "Reserve: Shortfall (MW)"),
    },
    "non-spinning": {
        "reserve": ("Non-spinning reserve (MW)",),
        "reserve_shortfall": ("Non-spinning reserve shortfall (MW)",),
    },
    "down": {
        "reserve": ("Downward reserve (MW)",),
        "reserve_shortfall": ("Downward reserve shortfall (MW)",),
    },
    "flexiramp": {
        "reserve": ("Up-flexiramp (MW)",),
        "reserve_shortfall": ("Up-flexiramp shortfall (MW)",),
        "reserve_down": ("Down-flexiramp (MW)",),
        "reserve_down_shortfall": ("Down-flexiramp shortfall (MW)",),
    },
}
VARIABLES = {
    key: variable
    for table in (THERMAL, PROFILED, OTHERS, *RESERVES.values())
    for variable, keys in table.items()
    for key in keys
}
RESERVE_02, VIRTUALS = "Reserve (MW)", "Virtual: Cleared (MW)"
STATUS = "Solver: Termination status"
