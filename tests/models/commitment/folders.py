"""A small made-up system in the layout of the Brazilian folder."""

import random

PERIODS = 8
HYDRO = (
    "ID;Name;Minimum volume;Maximum volume;Name of downriver reservoir;Water travelling time (h);"
    ";;;Maximum spillage (m3/s);;;;Downriver plant of transfer discharge;Maximum transfer;"
    "Water travel time in the transfer process;Downriver reservoir of pump units;"
    "Upriver reservoir of pump units;Water travel time in pumping;ID DECOMP;Name DECOMP"
)
THERMAL = (
    "ID;Name;Minimum power;Maximum power;Cost;Ramp-up;Ramp-down;Minimum up-time;Minimum down-time;"
    "Bus id;;;Constant cost;Start-up cost;Shut-down cost"
)
MACHINES = (
    "ID;Name;Hydro plant ID;;;Group name;Bus ID;;;Maximum generation;;Maximum turbine discharge;;"
    "Turbine or Pump?;Conversion rate"
)
STATES = (
    "ID;Name;Generation in t = -1;State in t = -1;Start-up trajectory;Shut-down trajectory;"
    "Number of hours"
)


def section(tag, *lines):
    return [f"<{tag}>", *lines, f"</{tag}>"]


def bound(kind, members, first, last, power):
    lines = [f"Members;{each}" for each in members]
    return section(
        "constr", "Comment", f"Type;{kind}", *lines, f"Periods;{first};{last}", f"MW;{power}"
    )


def write_folder(path, seed=0):
    rng = random.Random(seed)

    def series(name, low, high):
        return ";".join([name, *(str(rng.randint(low, high)) for _ in range(PERIODS))])

    def table(*lines):
        return ["<BEGIN>", *lines, "</END>"]

    planes = "flow;volume;spill;constant", "1;0;0;0", "0.5;4;-0.01;10"
    by_bus, names = "Bus/Hour;" + ";".join(map(str, range(PERIODS))), ("SÃO JOÃO", "LOW", "SIDE")
    files = {
        "network": table(
            *section("Buses", "ID;Name", "1;A", "2;B", "3;C", "4;FEEDER", "9;ISLE"),
            *section(
                "AC Transmission lines",
                "From (ID);;To (ID);;Line rating;Reactance",
                *("1;;2;;60;2", "1;;2;;45;3", "2;;3;;90;4", "3;;1;;70;-0.5", "3;;4;;20;1"),
            ),
            *section("DC Links", "From (ID);;To (ID);;Rating", "9;;2;;35"),
        ),
        "powerPlants": table(
            *section(
                "Hydro plants",
                HYDRO,
                "1;SÃO JOÃO;;;LOW;1;;;;500;;;;SIDE;30;0.5;0;0;0;1;S JOAO",
                "2;LOW;;;0;0;;;;500;;;;0;0;0;0;0;0;2;LOW",
                "3;SIDE;;;0;0;;;;0;;;;0;0;0;LOW;SIDE;1;3;SIDE",
            ),
            *section(
                "Thermal plants",
                THERMAL,
                "0;coal;30;80;;40;60;2;1;1;;;0;0;0",
                "1;gas 1;20;50;;100;100;1;0;3;;;0;0;0",
                "2;gas 2;20;50;;30;30;0;1;3;;;0;0;0",
                "3;oil;5;25;;100;100;0;0;2;;;0;0;0",
            ),
            *section("Wind farms", "ID;Name"),
            *section("Deficit cost", "Deficit cost", "800"),
        ),
        "dataOfGeneratingUnits": table(
            *section(
                "Hydro generating units",
                MACHINES,
                "1;a;1;;;50 Hz;9;;;50;;60;;Turbine;0",
                "2;b;1;;;60 Hz;1;;;40;;50;;Turbine;0",
                "3;c;2;;;One;2;;;30;;40;;Turbine;0",
                "4;d;3;;;One;3;;;0;;25;;Pump;0.3",
            )
        ),
        "trajectories": table(
            "ID;Name;Trajectory;Step 0",
            *("0;coal;Start-up;0;10;20", "0;coal;Shut-down;15;5;0", "1;gas 1;Start-up;0;8"),
            *("1;gas 1;Shut-down;9", "1;gas 2;Start-up;0", "1;gas 2;Shut-down;12;0"),
            *("2;oil;Start-up;0", "2;oil;Shut-down;0"),
        ),
        "case 1/gross load": table(
            by_bus,
            *(
                series(*own)
                for own in (
                    ("A", 10, 40),
                    ("B", 20, 130),
                    ("C", 20, 110),
                    ("FEEDER", 10, 25),
                    ("ISLE", 0, 5),
                )
            ),
        ),
        "case 1/renewable generation": table(
            by_bus,
            series("A", 0, 60),
            *(series(name, 0, 0) for name in ("B", "C", "FEEDER", "ISLE")),
        ),
        "case 1/inflows": [series(name, 5, 40) for name in names],
        "case 1/initial reservoir volumes": table(
            "ID;Name;Initial reservoir volume", *(f"0;{name};3" for name in names)
        ),
        "case 1/reset bounds on reservoir volumes": table(
            "ID;Name;New maximum;New minimum", *(f"0;{name};4;2.6" for name in names)
        ),
        "case 1/previous water discharges": table(
            "ID;Name;Discharges", *(series(f"0;{name}", 0, 50) for name in names)
        ),
        "case 1/aggregated_3Dim": table(
            *(
                line
                for name in names[:2]
                for line in section("Hydro", "ID", name, *section("HPF", *planes))
            )
        ),
        "case 1/cost-to-go function": table(
            "cut (j);S JOAO;LOW;SIDE;RHS ($)",
            "1;20000;8000;18000;1.0E+6",
            "2;45000;9000;18000;1075000",
        ),
        "case 1/initialStateOfThermalPowerPlants": table(
            *section(
                "Thermal plants",
                STATES,
                *(f"0;coal;{30 + 10 * (seed % 3)};1;FALSE;FALSE;1", "1;gas 1;0;0;FALSE;FALSE;9"),
                *("2;gas 2;0;0;FALSE;FALSE;0.5", "3;oil;10;1;FALSE;FALSE;5"),
            )
        ),
        "case 1/reset generation costs": table(
            "ID;Name;New generation cost",
            *(f"0;{name};{rng.randint(30, 140)}" for name in ("coal", "gas 1", "gas 2", "oil")),
        ),
        "case 1/bounds on generation of groups of thermal units": table(
            *bound("UB", ["1,2,"], 0, 7, 70),
            *bound("UB", ["0,"], 4, 5, 55),
            *bound("LB", ["1,2,"], 6, 7, 25),
            *bound("EQ", ["3,"], 0, 3, 12),
        ),
        "case 1/bounds on generation of groups of hydro plants": table(
            *bound("LB", ["SÃO JOÃO", "[50 Hz]"], 2, 4, 20)
        ),
    }
    (path / "case 1").mkdir(parents=True)
    for name, lines in files.items():
        (path / f"{name} - SIN.csv").write_bytes("\r\n".join(lines).encode("latin-1"))
    return path
