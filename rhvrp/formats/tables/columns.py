"""The columns that each table may have, and the headings that stand for them."""

import re
from dataclasses import KW_ONLY, dataclass, replace
from functools import lru_cache, partial
from typing import Literal

from rhvrp.formats.tables.units import split_unit, words

_Content = Literal["text", "place", "number", "rate", "time", "window", "date", "flag", "clock"]


@dataclass(frozen=True)
class Column:
    """The definition of a column that rhvrp knows.

    Attributes:
        synonyms: regular expressions, separated by spaces, for the headings that can mean nothing
            else. They match a heading in lower case, without its spaces, accents and unit. Those
            after a slash count only if no heading matches one before it. One that ends in `_`
            counts only if the heading has a unit.
        hint: a regular expression for the words of an unknown heading. A match is only a guess.
        content: what the cells hold. A `place` is the id of a customer or a depot, a `time` may be
            a plain number, and a `clock` may not. A `rate` is an amount per unit of time.
        dimension: "load", "length", "time" or "speed", if the column can have a unit.
        default: the value that an empty cell stands for. Only a column that has one can be given a
            constant, as in `--column count=unlimited`.
        feature: the name under which `--ignore` leaves the column out.
        related: patterns like `synonyms`, for other headings that may be about the feature. The
            user is asked about them, unless the feature is left out.
        is_supported: false if the model lacks the feature, so that the column is refused unless
            it is left out.
    """

    name: str
    synonyms: str = ""
    _: KW_ONLY
    hint: str = ""
    content: _Content = "text"
    dimension: str = ""
    default: str = ""
    feature: str = ""
    related: str = ""
    is_supported: bool = True


# Shorthands for the definitions below.
_place = partial(Column, content="place")
_number = partial(Column, content="number")
_load = partial(_number, dimension="load")
_length = partial(_number, dimension="length")
_time = partial(Column, content="time", dimension="time")
_time_of_day = partial(_time, default="none", feature="time_windows")
_unsupported = partial(_number, is_supported=False)

# Parts of the patterns below.
_WINDOW = "(tw|(time|service)?windows?|(liefer)?zeitfenster|lieferfenster"
_WINDOW += "|(fenetre|creneau|plage)(horaire)?|(ventana|franja)(horaria)?)"
_START = "(start|from|early|earliest|opens?|begin|von|ab|beginn|debut|inicio|desde)"
_END = "(end|to|until|late|latest|closes?|bis|ende|fin|hasta)"
_EVENT = "(time|arrival|arrivaltime|start|starttime)?"
_MAX = "max(imum|imale)?(route|shift|tour|touren|daily)?"
_COST = r"cost|kosten|cout|price|preis|prix|precio|tarif|satz|miete|\b(rate|fee|hire|toll|eur|ct)"
_PAY = "(driver|labou?r|crew|fahrer|personal|time)?(cost[seo]?|rate|wages?|pay|kosten|lohn|cout)?"
_PER_TIME = "(per|pro|par|por)(h|hr|hour|std|stunde|heure|hora|min|minute|minuto|s|sec|second)"
_TIME_WORDS = r"\b(p[aeo]r|pro) (h|hr|hour|std|stunde|heure|hora|min\w*|s|sec\w*|time)\b|hourly"
_OUTSOURCING = "(outsourc(e|ing)|subcontract(ing)?|fremdvergabe|soustraitance|subcontratacion)"
_LEG_END_SUFFIX = "(id|node|code|no|nr|name|index|location|loc|stop|place|point|ort)?"

FURTHER_LOADS = ("volume", "weight", "pallets")
"""The further loads that a layout can name. One counts only if both tables have it."""

_ID = _place(
    "id",
    "(customer|client|cust)(id|no|nr|number|code) (store|site|location|node|stop)id identifier "
    "kunden(nummer|nr|id) kdnr (code|id|numero|no|n|codigo)cliente? / "
    "customer client code store site location node kunde cliente codigo / "
    "name customername kundenname nom nombre filiale magasin tienda / no nr number / "
    "shipto account(no|number)? debitor",
    hint=r"\b(id|acc|cust|kund|client|store|code|key)",
)
_DEMAND = _load(
    "demand",
    "demands (nominal|mean|average|avg)demand bedarf nachfrage demand[ea] / "
    "quantity qty qtyshipped (bestell|liefer)?menge quantite(commandee|livree)? qte "
    "cantidad(pedida)? weight (brutto|gesamt)?gewicht poids(brut)? peso(bruto)? "
    "(load|delivery|delivered|volumen?)?_",
    hint=r"demand|sales|weight|gewicht|\b(kg|lb|net|load|qty|quant|menge|vol|pal|deliver(y|ed)$)",
)
_UNIT = Column(
    "unit",
    "units (weight|load|qty|quantity|capacity)?(unit|uom) unitofmeasure "
    "(mengen|gewichts)?einheit unite unidad gewei meins",
)
_SERVICE = _time(
    "service",
    "(service|unloading|unload|dwell|handling)(times?|duration)? (stop|visit|drop)(time|duration) "
    "timeonsite (service|stand|entlade|abladen?|stopp)(zeit|dauer) "
    "(temps|duree)(service|dechargement) (tiempo|duracion)(servicio|descarga)",
    hint=r"serv|svc|unload|dwell|handling|stand|per stop|duration|dauer|\bmins?$",
    default="0",
)
_PLACE_COLUMNS = [
    _length("x", "x(coord|coordinate|pos|koordinate) (coord|pos|coordenada)x easting", hint=r"\bx"),
    _length(
        "y", "y(coord|coordinate|pos|koordinate) (coord|pos|coordenada)y northing", hint=r"\by"
    ),
    _number("lat", "latitude? breitengrad geobreite", hint=r"\blat(?!e)|breite"),
    _number("lon", "longitude? lng long lae?ngengrad geolange", hint=r"\b(lon|lng|lange)"),
    _time_of_day(
        "earliest",
        f"({_WINDOW}|.*hours){_START} {_START}{_WINDOW} earliest{_EVENT} notbefore "
        "(ready|opens?|opening)(time)? fruhestens (heure|hora)?d?(debut|inicio|ouverture|apertura)",
        hint=rf"^(?!.*cost).*\b({_START}|first|after|ready|opening)\b",
    ),
    _time_of_day(
        "latest",
        f"({_WINDOW}|.*hours){_END} {_END}{_WINDOW} latest{_EVENT} duedate deadline "
        "notafter (due|closes?|closing)(time)? spatestens "
        "(heure|hora)?(fin|fermeture|cierre)",
        hint=rf"^(?!.*(cost|penalt)).*\b({_END}|last|before|by|due|closing)\b",
    ),
    _time_of_day(
        "window",
        f"{_WINDOW} (opening|business|receiving)?hours (time)?slot oe?ffnungszeiten "
        "hora(ire|rio)s?",
        content="window",
    ),
    _unsupported(
        "second_window",
        f"(second|2nd){_WINDOW}.* (lunch|mittag).* "
        f"({_WINDOW}|opens?|closes?|earliest|latest)(time|{_START}|{_END})?[2-9].*",
        feature="time_windows",
    ),
]
_CUSTOMERS = [
    _ID,
    *_PLACE_COLUMNS,
    _SERVICE,
    _DEMAND,
    _UNIT,
    *(_load(name, feature="loads") for name in FURTHER_LOADS),
    Column("type", "(node|location)type kind role typ tipo"),
    Column(
        "is_depot", "depotflag istdepot iswarehouse", hint="depot|warehouse|hub", content="flag"
    ),
    _place("depot", "(home|assigned)?(depot|warehouse)(id)? deposito", hint="depot|hub|lager"),
    Column(
        "allowed",
        "allowed(vehicle)?(s|types)? erlaubtefahrzeuge vehiculesautorises vehiculospermitidos",
        hint="vehic|truck|fahrzeug|lkw|camion|allow|access",
        default="all",
    ),
    Column("forbidden", "(notallowed|forbidden|excluded)(vehicle)?(s|types)?"),
    Column("region", "zone area district territory cluster gebiet zona secteur"),
    _unsupported(
        "pickup",
        ".*(pickup|backhaul|abhol|recogida|ramassage|leergut).* "
        "(qty|quantity|weight)?(returns?|returned|retoure?n?|collect(ion|ed)?|empties|devolucion)"
        "(qty|quantity|weight)?",
        dimension="load",
        feature="pickups",
    ),
    _unsupported("release_time", "release", feature="release_times"),
    _number(
        "outsourcing_cost",
        f"{_OUTSOURCING}(costs?|price|fee|kosten|preis)(percustomer)? "
        f"(costs?|price|cout|prix|cost[eo]|precio)(of|to)?{_OUTSOURCING} "
        "(drop|skip|unserved|unassigned)penalty",
        hint=r"^(?!.*\b(late\w*|delay|early|per (?!cust|order|stop)))"
        r".*(outsourc|subcontr|carrier (cost|price)|prize|penalt|strafkost)",
        default="none",
        feature="outsourcing",
        related="prize outsourcing.*",
    ),
    _number("outsourcing_cost_per_order", default="none", feature="outsourcing"),
    _unsupported("optional", feature="optional_customers"),
]
_FLEET = [
    Column(
        "name",
        "vehiclename / vehicle fahrzeug truck vehicule vehiculo camion lkw / nom bezeichnung",
        hint="name",
    ),
    Column(
        "type", "(vehicle|truck)type type(name|vehicule) (fahrzeug)?typ tipo(vehiculo)? / model"
    ),
    Column(
        "plate",
        "(vehicle|truck|unit|asset)id (truck|unit|fleet|fahrzeug)(no|nr) fahrzeug(id|nummer) vin "
        "(licen[cs]e|number)?plate(no|number)? registration(no|number)? reg(no)? placa matricula "
        "(kfz)?kennzeichen .*immatriculation",
    ),
    Column("id", "vehiclecode code"),
    _length(
        "cost_per_distance",
        "(costs?|rate|kosten|cout|cost[eo])?(per|pro|par|por)_ (variable)?(costs?|rate|kosten)_ "
        "(unit)?distancecost variable(costs?|kosten) coutvariable cost[eo]variable",
        hint=rf"(?=.*({_COST}))(?!.*\bl\b).*(km|kilom|mile|dist|var)",
        default="1",
    ),
    Column(
        "cost_per_time",
        f"{_PAY}{_PER_TIME} (driver)?hourly{_PAY} (fahrer)?stunden(satz|lohn|kosten) "
        "(cout|taux)horaire unit(time|duration)cost "
        "costpertime(h|hour|min|sec|per(h|hour|min|s|sec))",
        hint=rf"^(?!.*(over|wait|idle|late|load|\bl\b))(?=.*({_COST}|wage|pay\b))"
        rf".*({_TIME_WORDS}|hour|time)",
        content="rate",
        dimension="time",
        default="0",
        feature="time_costs",
        related=".*(cost|rate|wage|kosten).*(per|pro)(h|hr|hour|min.*|stunde) hourly.*",
    ),
    _number(
        "fixed_cost",
        "(costs?)?fix(ed)?(costs?)?(perday)? costper(day|vehicle) dailycost fixe?kosten(protag)? "
        "kostenprotag couts?fixes?(parjour)? coutparjour cost[eo]s?fijos?(pordia)?",
        hint=rf"^(?!.*\b(l|month|year|week|insurance)\b|.*({_TIME_WORDS})).*({_COST})",
        default="0",
    ),
    _number(
        "speed",
        "(avg|average|mean|travel)?speed geschwindigkeit vitesse(moyenne)? velocidad(media)? _",
        hint="speed|geschw|vitesse|veloc|tempo",
        dimension="speed",
        default="1",
    ),
    replace(_SERVICE, hint="serv|svc|unload|handling|per stop"),
    _time(
        "max_duration",
        f"{_MAX}(duration|time|work(ing)?time|arbeitszeit|dauer) maxshift(length)? "
        "(route)?(duration|time)limit shift(length|duration) schicht(dauer|lange) "
        f"(duree|duracion|jornada)max(imale|imum|ima)? ({_MAX}(work|working)?|shift|working)_",
        hint=rf"^(?!.*({_TIME_WORDS})).*(shift|schicht|jornada|zeit|hours|\bh$|time|duration|dauer)",
        default="none",
        feature="duration",
    ),
    _length(
        "max_distance",
        f"{_MAX}(distance|dist|range|strecke|distanz) max(route|tour)length (route)?distancelimit "
        f"reichweite autonomi[ea] distanc(e|ia)max(imale|imum|ima)? ({_MAX}|range)_",
        hint=r"range|dist|(?<!100 )(?<!per )\b(km|miles)\b",
        default="none",
        feature="duration",
    ),
    _number(
        "max_stops",
        f"{_MAX}(stopp?s|customers|clients|visits|deliveries|drops|tasks|kunden|arrets|paradas)"
        "(perroute)? stops?limit (arrets|paradas)max(imum|imas)?",
        hint=r"\b(stop|drop|visit|arret|parada)",
        default="none",
        feature="max_stops",
    ),
    _load(
        "capacity",
        "cap (max|load)?capacity (lade)?kapazitae?t capacite capacidad maxload chargeutile "
        "(max)?(payload|nutzlast|zuladung) carga(util|maxima) / (max)?weight "
        "weight(capacity|limit) capacityweight maxgewicht poidsmax pesomaximo",
        hint=r"cap|kapa|load|weight|gewicht|size|\b(kg|t|lb|zul)\b",
    ),
    _UNIT,
    *(_load(name, default="none", feature="loads") for name in FURTHER_LOADS),
    _number(
        "count",
        "(num)?available (num|numberof|noof)(vehicles|trucks) anzahl(fahrzeuge)? disponibles "
        "(nombre|numero)vehicul[eo]s verfugbar / quantity qty cantidad quantite unidades",
        hint=r"\b(count|num|nombre|units|(nb|no|n)\b|amount|stock|owned|avail|vehicles|bestand)",
        default="unlimited",
    ),
    _place(
        "depot",
        "(home|start)?depot(id)? deposito / home base warehouse lager standort almacen",
        hint="depot|hub|start|origin",
        default="-",
    ),
    _place("end", "end(s?at|depot|depotid|id|location|point)", default="-", feature="open_routes"),
    Column(
        "returns",
        "returns?(todepot|tobase|home)? roundtrip ruckkehr retour(audepot)? regreso",
        hint="return|back",
        content="flag",
        feature="open_routes",
    ),
    Column("open", "openroutes? oneway", content="flag", feature="open_routes"),
    _unsupported(
        "own_hours",
        f"(shift|work|available)({_START}|{_END})(time)? ({_START}|{_END})(of)?(shift|time) "
        f"(depart|departure|return)time (earliest|latest).* {_WINDOW}({_START}|{_END})?",
        dimension="time",
        feature="time_windows",
    ),
    _unsupported(
        "own_window", ".*(shift|hours|time|zeit).*", content="window", feature="time_windows"
    ),
    _unsupported(
        "own_times", f"{_START} {_END} departure", content="clock", feature="time_windows"
    ),
    _unsupported(
        "breaks", ".*(break|pause|lunch|descanso).* rest(time|period).*", feature="breaks"
    ),
    _unsupported("max_trips", ".*(trips|reloads).* reloaddepots?", feature="several_trips"),
]
_LEG = [
    _place("from", f"(from|origin|source|start|von|origine|origen|src|i){_LEG_END_SUFFIX}"),
    _place("to", f"(to|destination|target|end|nach|destino|ziel|de?st|j){_LEG_END_SUFFIX}"),
    _UNIT,
]
_DISTANCE = _length(
    "distance",
    "(road|travel|driving)?dist(ance|anz|ancia)? length entfernung strecke (driven)?_",
    hint="dist|km|mile|cost",
)
_TRAVEL_TIME = _time(
    "time",
    "(travel|drive|driving)?(time|duration) fahrzeit dauer zeit temps duree tiempo duracion _",
    hint="time|dur|min|sec",
)
_DATE = Column(
    "date",
    "(delivery|ship)(date|day|dt) dates (liefer)?datum liefertag datelivraison fecha(entrega)? / "
    "orderdate bestelldatum invoicedate belegdatum / day tag jour dia timestamp / period week",
    hint="date|day|when",
    content="date",
)
_PLAN = [
    Column(
        "route",
        "route(id|no|nr|number|name) tour(id|nr|nummer)? trip (numero)?(tournee|ruta)",
        hint="route|tour|trip|run",
    ),
    _ID,
    Column(
        "vehicle", "vehicle(type|name) truck fahrzeug vehicul[eo] / vehicleid plate", hint="vehic"
    ),
    _place("depot", "depotid", hint="depot"),
    _time(
        "stop",
        "stopp?(no|nr|number|seq|sequence|order)? (sequence|seq)(no)? visit(order)? position "
        "reihenfolge arret parada dropno folge ordrepassage secuencia rang",
        hint="seq|stop|ord|pos|rank|arriv|eta",
    ),
    _time(
        "route_departure",
        "(route|tour)start / departure(time)? departs leaves abfahrt(szeit)? heuredepart salida",
        hint="depart|start|leav",
    ),
    Column("order_no", "order(id|number)? auftrag(snummer|snr)?"),
    _DEMAND,
]
_DEPOT = [
    replace(_ID, synonyms=f"depot(id|no|nr|code)? / {_ID.synonyms}"),
    *_PLACE_COLUMNS,
    _unsupported("depot_capacity", ".*(capacity|kapazitat).* supply", feature="depot_capacities"),
]
_BEST_KNOWN = [
    Column("instance", "instances instance(name|id|file) instanz / name file(name)? problem"),
    _number(
        "cost",
        "bks(cost|value)? bestknown(cost|value|solution)? / "
        "costs best(cost)? ub upperbound objective / opt(imum|imal)?",
    ),
    Column("set", "uncertainty(set)?"),
    *map(_number, ("alpha", "beta", "set_seed", "capacity_scale", "travel_alpha", "travel_gamma")),
]

COLUMNS = {
    table: {column.name: column for column in columns}
    for table, columns in {
        "customers": _CUSTOMERS,
        "fleet": _FLEET,
        "matrix": [*_LEG, _DISTANCE],
        "times": [*_LEG, _TRAVEL_TIME],
        "history": [_DATE, _ID, _DEMAND, _UNIT],
        "plan": _PLAN,
        "depot": _DEPOT,
        "best_known": _BEST_KNOWN,
    }.items()
}
"""The columns of each table by its name, in the order in which guesses try them."""

_FILLER_WORDS = (
    "customer cust client store site delivery order shipment total gps geo gross daily vehicle"
)
"""Words that a heading may have besides a column's name, as in `TOTAL_WEIGHT_KG`."""

_LABELS = (
    "(first|last|contact|company|product|item|driver)?name (street)?add?ress?e?(line)? "
    "street house(no|number) (post(al)?|zip)(code)? city town county country contact(person)? "
    "(contact|mobile)?(tele)?phone(no|number)? tel mobile e?mail company notes? comments? remarks? "
    "description instructions ref(erence)? (order|invoice|po)(id|no|nr|number) colou?r driver make "
    "brand kundenname firma anschrift stra(ss)?e hausnummer plz ort stadt land telefon "
    "bemerkung(en)? notiz(en)? kommentar auftrags(nummer|nr) fahrer farbe nom rue ville "
    "codepostal pays remarques? commentaires? chauffeur direccion calle ciudad codigopostal pais "
    "telefono notas? observaciones comentarios? conductor"
)
"""Patterns for the headings of labels, which never change a plan."""

WEAK_RANK = 2
"""The least `heading_rank` of a synonym that counts only if there is no better heading."""

MONEY_WORDS = {"eur", "euro", "usd", "gbp", "chf", "ct", "cent"}
NOTATION = re.compile(r"(?i)h?h:mm(:ss)?|[(\[](24 ?h|units?|deg\w*|°|wgs ?84|-)[)\]]")
"""The part of a heading that only says how its cells are written, such as `hh:mm` or `(WGS84)`."""

_PARTICLES = {"de", "du", "del"}  # French and Spanish for `of`, which the patterns leave out.


@lru_cache(2**16)
def heading_rank(heading: str, column: Column) -> int | None:
    """Return how well a heading matches a column, or None if it does not. Lower is better.

    The column's own name has rank 0, and each group of its synonyms one more. A heading that
    matches only without its filler words ranks below all of these.
    """
    heading = NOTATION.sub("", heading[:200])
    words_without_unit, unit = split_unit(heading, column.dimension)
    groups = [column.name.replace("_", ""), *column.synonyms.split("/")]
    meaningless = _PARTICLES | MONEY_WORDS if "cost" in column.name else _PARTICLES
    for level, skipped in enumerate((meaningless, meaningless | {*_FILLER_WORDS.split()})):
        spellings = ["".join(word for word in words(heading) if word not in skipped)]
        if unit:
            name = "".join(word for word in words_without_unit if word not in skipped)
            spellings += [name, f"{name}_"]
        for k, patterns in enumerate(groups):
            if any(re.fullmatch("|".join(patterns.split()), text) for text in spellings if text):
                return level * len(groups) + k
    return None


def matches_heading(heading: str, column: Column) -> bool:
    """Return whether the heading is the column's name or one of its synonyms."""
    return heading_rank(heading, column) is not None


def is_related_heading(heading: str, column: Column) -> bool:
    """Return whether the column has `related` patterns, and they or its synonyms match."""
    if not column.related:
        return False
    return matches_heading(heading, replace(column, synonyms=f"{column.synonyms} {column.related}"))


def is_label_heading(heading: str, table_name: str) -> bool:
    """Return whether the heading is that of a label, such as a name, an address or a note."""
    parts = [word for word in words(heading) if not word.isdecimal() and word not in _PARTICLES]
    fillers = {*_FILLER_WORDS.split()}
    if table_name != "fleet":  # Elsewhere, a vehicle's name may say who can serve a customer.
        fillers = fillers - {"vehicle"} | {table_name}
    patterns = _LABELS.split()
    if table_name == "history":
        patterns += ["weekday", "wochentag"]
    spellings = "".join(parts), "".join(word for word in parts if word not in fillers)
    return any(re.fullmatch("|".join(patterns), text) for text in spellings)


def tables_with(column: str) -> list[str]:
    """Return the tables that have this column. A name without its table is meant for the first."""
    return [table for table, columns in COLUMNS.items() if column in columns]
