"""Small files in every format, which can be checked by hand."""

import io
import re
import zipfile

import openpyxl

VRPLIB = """NAME : small
TYPE : CVRP
DIMENSION : 4
EDGE_WEIGHT_TYPE : EUC_2D
CAPACITY : 10
NODE_COORD_SECTION
1 0 0
2 3 4
3 1 1
4 3 0
DEMAND_SECTION
1 0
2 5
3 6
4 4
DEPOT_SECTION
1
-1
EOF
"""

PER_TYPE = VRPLIB.replace("4 3 0", "4 2.5 0").replace(
    "EOF",
    "VEHICLE_KINDS : 2\nCAPACITIES\n6 12\nFIXED_COSTS\n10 30\n"
    "COST_COEFFICIENTS\n1.0 1.5\nVEHICLES_AVAILABLE\n2 1\nEOF",
)

PER_VEHICLE = """NAME: two-depots
TYPE: MDVRP
DIMENSION: 5
VEHICLES: 4
EDGE_WEIGHT_TYPE: EUC_2D
NODE_COORD_SECTION
1 0 0
2 10 0
3 3 4
4 10 5
5 10 7
DEMAND_SECTION
1 0
2 0
3 5
4 6
5 4
CAPACITY_SECTION
1 6
2 6
3 12
4 12
VEHICLES_FIXED_COST_SECTION
1 10
2 10
3 30
4 30
VEHICLES_DEPOT_SECTION
1 1
2 1
3 2
4 2
VEHICLES_ALLOWED_CLIENTS_SECTION
1 3 4 5
2 3 4 5
3 4 5
4 4 5
DEPOT_SECTION
1
2
EOF
"""

EXPLICIT = """DIMENSION: 4
CAPACITY: 10
EDGE_WEIGHT_TYPE: EXPLICIT
EDGE_WEIGHT_FORMAT: LOWER_ROW
EDGE_WEIGHT_SECTION
1 2 4
3 5 6
DEMAND_SECTION
1 0
2 5
3 6
4 4
"""

TAILLARD = "3\n0 0 0 0\n1 3 4 5\n2 1 1 6\n3 2.5 0 4\n2\n6 10 1.0 0 2\n12 30 1.5 0 1\n"
DUHAMEL_PLANE = "// a note\n3 2 999999 0 0 0\n2 6 10 1.0\n1 12 30 1.5\n0 0\n3 4 5\n1 1 6\n2.5 0 4\n"
DUHAMEL_ROADS = (
    "2 1 999999 0 0 0\n2 6 10 1.5\n0 // depot\n0 1000 2000\n1500 0 500\n2500 700 0\n2 6\n1 5\n"
)
MULTI_DEPOT = (
    "2 4 2 2\n0 8\n0 9\n1 3 4 0 5 1 2 1 2\n2 9 9 0 6 1 2 1 2\n3 0 0 0 0 0 0\n4 8 8 0 0 0 0\n"
)
SITE_DEPENDENT = """3 2 4 3
0 10
0 20
0 30
0 0 0 0 0 0 0
1 3 4 0 5 1 1 4
2 0 0 0 20 1 1 2
3 1 1 0 6 1 2 2 1
4 0 0 0 7 1 3 4 2 1
"""

SOLOMON = """small

VEHICLE
NUMBER     CAPACITY
  2         10

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0      0      0      0      0    100      0
    1      3      4      5     10     20      2
    2      1      1      6      0     50      3
"""
WINDOWS = """TYPE: VRPTW
DIMENSION: 3
VEHICLES: 2
CAPACITY: 10
NODE_COORD_SECTION
1 0 0
2 3 4
3 1 1
DEMAND_SECTION
1 0
2 5
3 6
SERVICE_TIME_SECTION
1 0
2 2
3 3
TIME_WINDOW_SECTION
1 0 100
2 10 20
3 0 50
EOF
"""
DEPOT_WINDOWS = """6 4 2 2
200 8
0 9
1 3 4 2 5 1 2 1 2 10 20
2 9 9 3 6 1 2 1 2 0 50
3 0 0 0 0 0 0 0 100
4 8 8 0 0 0 0 5 90
"""

CUSTOMERS = """id,x,y,demand,allowed,region
depot,0,0,,,
007,3,4,1200,van,Nord
Café Süd,1.5,-2.25,950.5,van;truck,Süd
7,6,8,300,,Nord
"""
FLEET = "name,capacity,count,fixed_cost,cost_per_distance\nvan,1500,,60.5,1\ntruck,4000,2,110,1.4\n"
DAY = """id,x,y,demand,volume,earliest,latest,service
depot,0,0,,,06:00,18:00,
a,3,4,5,1.5,08:30,13:00,15 min
b,6,8,6,2,,17:00,1h30
"""
DAY_FLEET = """type,capacity,volume,speed,max_duration,max_distance,max_stops,end
van,10,3,30 km/h,8 h,200 km,2,none
truck,20,,60 km/h,,,,
"""
PLAIN = "id,x,y,demand\ndepot,0,0,\na,3,4,5\nb,6,8,6\n"
PLAIN_FLEET = "type,capacity\nvan,10\ntruck,20\n"
ROADS = "id,depot,a,b\ndepot,0,1,2\na,3,0,4\nb,5,6,0\n"
TIMES = "time (min),depot,a,b\ndepot,0,10,20\na,11,0,x\nb,21,15,0\n"
MATRIX = "id,depot,007,Café Süd,7\ndepot,0,1,2,3\n007,4,0,5.5,6\nCafé Süd,7,8,0,9\n7,10,11,12,0\n"
LONG_MATRIX = (
    "from,to,distance\ndepot,007,1\ndepot,Café Süd,2\ndepot,7,3\n"
    "007,Café Süd,4\n007,7,5\nCafé Süd,7,6\n"
)
DEGREES = "id,lat,lon,demand\ndepot,52,13,0\na,53,13,5\nb,52.125,13.375,6\nc,52.5,13.5,7\n"
WIDE_HISTORY = """date,007,Café Süd,7
2024-01-02,1200,900.5,300
2024-01-15,1100,,250
2024-02-01,1600,1000,0
"""
LONG_HISTORY = """date,id,demand
2024-02-01,7,0
2024-01-02,007,1200
2024-01-02,Café Süd,900.5
2024-01-02,7,300
2024-01-15,007,1100
2024-01-15,7,250
2024-02-01,007,1600
2024-02-01,Café Süd,1000
"""
STOPS = "route,vehicle,stop,id\nA,van,2,7\nA,van,1,007\nB,truck,1,Café Süd\n"
SET_FILE = """version: 1
set: budget
groups:
  NO: {limit: 1.6e3, customers: [007, 7]}
customers:
  007: {lower: 1000, upper: 1400}
  Café Süd: {upper: 1000}
  7: {lower: 200, upper: 400}
"""


def workbook(**sheets):
    """The bytes of an xlsx file with these rows on each sheet."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def rewritten(content, old, new):
    """The bytes of a workbook, with a pattern replaced in its XML."""
    source = zipfile.ZipFile(io.BytesIO(content))
    with zipfile.ZipFile(result := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            archive.writestr(name, re.sub(old, new, source.read(name)))
    return result.getvalue()


def extended(table, headings, cells):
    """The table with more columns, which are filled in its last row alone."""
    header, *rows, last = table.splitlines()
    blank = "," * (headings.count(",") + 1)
    return "\n".join([f"{header},{headings}", *(row + blank for row in rows), f"{last},{cells}"])


def orders(headings, *rows):
    """A table of a depot and the customer A, which has a row for each of these orders."""
    return f"id,x,y,{headings}\ndepot,0,0\n" + "\n".join(f"A,3,4,{row}" for row in rows)


def described(instance):
    """All that a reader decides, for comparing two readings."""
    return instance.digest(), instance.ids, instance.regions, instance.fleet
