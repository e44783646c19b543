"""The usual names of columns, months and weekdays, in the languages of the larger grid operators."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=8192)
def words(name: str) -> str:
    """A name as plain lower-case words.

    >>> words("TotalLoad_[MW]"), words("Température (°C)")
    ('total load mw', 'temperature c')
    """
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:200])
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", bare).casefold()))


def without_unit(name: str) -> str:
    return words(re.split(r"[(\[]", name)[0])


class Vocabulary:
    """Matches a name that has one of `whole` as a word, or one of `parts` anywhere."""

    def __init__(self, whole: str, parts: str = "") -> None:
        self.whole = frozenset(whole.split())
        self.parts = parts.split()

    def __contains__(self, name: str) -> bool:
        plain = words(name)
        return not self.whole.isdisjoint(plain.split()) or any(part in plain for part in self.parts)

    def is_all_of(self, name: str) -> bool:
        return without_unit(name) in self.whole or without_unit(name) in self.parts


TIME = Vocabulary(
    "ts ds dt utc gmt epoch unix day tag dia jour dato data fecha mtu period month start von from czas cas tid ora",
    "time date datum zeit tijd aika horodat heure hora hour 日時 日付 年月日 時刻 时间 日期 時間 날짜 일시 дата время",
)
LOAD = Vocabulary(
    "load loads nd lasten carga carico charge conso usage use",
    "demand consum consom verbrauch verbruik netzlast lastgang belasting forbruk forbrug kulutus zapotrzebowanie "
    "obciazenie zatizeni spotreba fabbisogno tuketim totalload systemload "
    "実績 需要 负荷 負荷 負載 수요 부하 нагрузк потреблен",
)
GERMAN_LOAD = Vocabulary("last")
"""Only as a whole name: as one word of several, it is more often English."""
POWER = Vocabulary("w kw mw gw wh kwh mwh gwh", "power leistung puissance vermogen potencia potenza energ 電力")
VALUE = Vocabulary("value values val wert waarde valeur valor valore y quantity reading")
TEMPERATURE = Vocabulary(
    "temp tempc tempf tmp t2m oat drybulb degc degf", "temperat lampotila teplota 気温 温度 气温 기온 температур"
)
DRY_BULB = re.compile(r"\bdry bulb\b|°\s*[cf]\b", re.IGNORECASE)
NOT_AIR = Vocabulary("dew wet apparent feels min max soil water", "dewpoint wetbulb")
FORECAST = Vocabulary(
    "ahead fcst plan planned scheduled", "forecast prognos prevision previs predict ennuste 予測 予想 预测"
)
NOT_A_VALUE = Vocabulary(
    "id ptid code no nr number index unnamed flag status quality type year version price cost rrp factor humidity "
    "voltage frequency holiday weekday"
)
_MONEY = re.compile(
    r"[$€£¥]|(?<![a-z])(eur|usd|gbp|aud|chf|sek|nok|dkk|pln|czk|cents?|costs?|price|bill|billed amount|fees?|tax"
    r"|charges|(standing|usage|energy|fixed|daily|supply|demand|delivery|service) charge|co[uû]ts?|prix|montant"
    r"|costes?|costo|custo|precio|prezzo|pre[cç]o|importe|importo|cena|koszt|hinta|spend)(?![a-z])"
    r"|[(\[](ct|kr|p)[)\]]|kost(en|nad)|preis|prijs|pris\b|betrag|bedrag|/ ?[km]wh|料金|电费|요금|стоимост",
    re.IGNORECASE,
)
START = Vocabulary(
    "start from von ab begin beginning debut van vanaf inicio inizio desde fra fran alku od",
    "start beginn begintijd poczat zacat baslangic 開始 开始 시작 начал",
)
END = Vocabulary(
    "end to bis ending ende fin final fim fine termino tot eind einde hasta til till until he slut slutt stop do vege",
    "endtime enddate hourending endzeit enddatum intervallende periodenende zeitraumende eindtijd einddatum sluttid "
    "slutdat sluttdat loppu paattymis koniec konec bitis 終了 结束 結束 종료 конец окончан",
)
_ENDING = re.compile(r"\b(hour|hr|interval|period|time|datetime|timestamp) ?end(ing|ed)?\b|^he$")
_PREPOSITION = re.compile(r"(?<=\w )(to|tot|til|till|do|he|bis|hasta)(?= \w)")
SOURCE = Vocabulary(
    "entity sensor device meter site station nmi mpan mprn ean pod prm cups topic series field measurement ptid",
    "entityid meterid zahlpunkt zahlernummer messlokation",
)
"""A column in which two names at one time are two series, unless it is a `REGISTER` too."""
REGISTER = Vocabulary("channel register tariff flow direction type tag metric variable obis table zone region length")
"""A column that may name series, or tariffs that take turns."""
EXPORT = Vocabulary("export exported injection inyeccion immissione", "einspeis teruglever")
STATUS = Vocabulary("status quality flag note notes comment estimated method wind weather", "qualit statut valid")
UNIT = Vocabulary("unit units uom einheit eenheid unite unidad unita enhet enhed yksikko jednostka")
DURATION = Vocabulary("duration dauer duree duracion durata duur")
NOT_THE_TIME = Vocabulary("run issued issue", "publish updated created modified lastchanged exported revis")
OF_A_PEAK = Vocabulary("max maximum minimum sunrise sunset", "peak")
ISSUED = Vocabulary("run issue init origin reference", "issued publish")
UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?:\s*([-+]\s*\d\d?(?::?\d\d)?))?(?![a-z])", re.IGNORECASE)

YEAR = Vocabulary("year yr yyyy jahr annee ano anno jaar 年")
MONTH = Vocabulary("month mo mon monat mois mes mese maand 月")
DAY = Vocabulary("day dd tag jour dia giorno dag 日")
HOUR = Vocabulary("hour hr he hh h stunde heure hora ora uur godz godzina hodina 時", "hourending")
MINUTE = Vocabulary("minute min minuto 分")
PERIOD = Vocabulary(
    "period periodo periode sp interval slot block ptu isp time quarter", "periodid settlementperiod コマ"
)

FOREIGN_WORDS = [
    *(part for vocabulary in (TIME, LOAD, POWER, TEMPERATURE) for part in vocabulary.parts if not part.isascii()),
    *["°c", "°f", "température", "außen", "zähler", "obciążenie", "zatížení", "tüketim", "lämpötila", "förbrukning"],
]


def names_an_end(name: str) -> bool:
    """
    >>> [names_an_end(name) for name in ("Ende Ablesezeitraum", "Valid to (UTC)", "Start - End", "Time set to UTC")]
    [True, True, False, False]
    """
    without_zone = re.sub(r"(?i)[(\[]\W*(utc|gmt|[a-z]{1,2}[sde]t)\b.*", "", name)
    plain = _PREPOSITION.sub("", words(without_zone))
    return bool(_ENDING.search(words(name))) or (plain in END and name not in START)


def is_money(name: str) -> bool:
    return bool(_MONEY.search(name) or _MONEY.search(words(name)))


_MONTHS = [
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco marts",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
]
WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag freitag samstag "
    "sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miercoles jueves viernes sabado domingo "
    "maandag dinsdag woensdag donderdag vrijdag zaterdag zondag 月 火 水 木 金 土 日"
)


@lru_cache(maxsize=512)
def month_number(name: str) -> int | None:
    """1 to 12 for a month's name, or for a short form that fits one month only."""
    short = words(name)
    found = [n for n, names in enumerate(_MONTHS, 1) if any(full.startswith(short) for full in names.split())]
    return found[0] if len(found) == 1 and len(short) >= 3 else None
