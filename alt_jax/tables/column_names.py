"""What a column's name suggests. Its cells decide wherever they can, since no list has every name."""

from alt_jax.tables.roles import name_words
from alt_jax.tables.status_words import vocabulary

_STATUS = vocabulary(
    """status, event, events, fail, fails, failed, failure, failures, observed, cens, censor, censored, censoring,
    uncensored, suspended, suspension, dead, death, died, survived, runout, outcome"""
)
_FILLERS = vocabulary("is, has, was, right, flag, indicator, code, unit, test, x, y")
_MARKS_SURVIVORS = vocabulary(
    """censored, suspended, suspension, suspensions, survived, survivor, survivors, runout, alive, running, zensiert,
    censuré, censurado, censurato, suspendu, suspendido, überlebt, durchläufer, 打ち切り, 打切り, 删失"""
)
_MARKS_FAILURES = vocabulary(
    """fail, fails, failed, failure, failures, uncensored, dead, death, died, broken, ausfall, ausgefallen, défaillance,
    défaillant, panne, falla, fallo, falha, guasto, отказ, 故障, 失效"""
)
_NEGATIONS = vocabulary("no, not, non, kein, nicht, sans, pas, sin, sem")
_BEFORE_TIME = vocabulary("left, interval")
# These have other uses too, so they count only above cells that look like statuses.
_HINTS = vocabulary(
    """delta, d, state, result, indicator, flag, obs, cen, susp, zustand, ereignis, zensur, zensierung, état, statut,
    événement, censure, estado, evento, censura, stato, toestand, статус, состояние, 状態, 状态"""
)
_MODES = vocabulary("mode, modes, cause, mechanism, reason, ursache, ausfallart, modo, causa")
_COUNTS = vocabulary(
    """qty, quantity, freq, frequency, count, counts, cnt, n, units, weight, weights, number, num, items, pcs, pieces,
    anzahl, menge, stück, stückzahl, häufigkeit, nombre, quantité, effectif, fréquence, cantidad, frecuencia,
    quantidade, quantità, aantal, antal, liczba, количество, 個数, 数量, 度数, 台数"""
)
_NUMBER_OF = vocabulary("number, num, no, n, count, qty, quantity, anzahl, nombre, número, cantidad")
_THINGS = vocabulary(
    "units, items, parts, pieces, specimens, devices, samples, state, group, teile, einheiten, unités, pièces, unidades"
)
_NUMBERED = vocabulary("no, nr, number, num, unit, item, part, specimen, sample, device, pair, run, rank, order, obs")
_STARTS = vocabulary(
    """entry, entered, truncation, truncated, start, begin, from, inspected, eintritt, beginn, von, début, entrée,
    inicio, entrada, desde"""
)
_OTHERS = vocabulary(
    """temp, temperature, temperatur, temperatura, celsius, kelvin, fahrenheit, volt, volts, voltage, kv, spannung,
    tension, stress, load, pressure, humidity, rh, current, field, speed, rpm, level, id, serial, index, row, lot,
    batch, charge, plant, site, line, oven, chamber, supplier, vendor, operator, material, method, design, model, year,
    month, age, sex, gender, size, grade, scale, side, position, replicate"""
)


def is_status(name: str) -> bool:
    """Whatever its cells hold."""
    words = set(name_words(name))
    return bool(words & _STATUS) and words <= _STATUS | _FILLERS


def hints_at_status(name: str) -> bool:
    return bool(set(name_words(name)) & (_STATUS | _HINTS | _MARKS_FAILURES | _MARKS_SURVIVORS))


def role_of_ones(name: str) -> str | None:
    """What the name says that a 1 means: "failed" or "censored"."""
    words = set(name_words(name))
    failures, survivors = bool(words & _MARKS_FAILURES), bool(words & _MARKS_SURVIVORS)
    if failures == survivors or words & (_NEGATIONS | _BEFORE_TIME) or any(map(str.isdigit, name)):
        return None
    return "failed" if failures else "censored"


def marks_inexact_failures(name: str) -> bool:
    """Such as `Left censored`."""
    words = set(name_words(name))
    return bool(words & _BEFORE_TIME and words & _STATUS)


def hints_at_start(name: str) -> bool:
    return bool(set(name_words(name)) & _STARTS)


def is_mode(name: str) -> bool:
    return bool(set(name_words(name)) & _MODES)


def is_count(name: str) -> bool:
    """Such as `Number of Items` or `Number in State`, but not `Unit number`."""
    words = [word for word in name_words(name) if word not in ("of", "in", "de", "d", "der")]
    return len(words) == 2 and words[0] in _NUMBER_OF and words[1] in _THINGS


def hints_at_count(name: str) -> bool:
    words = name_words(name)
    return is_count(name) or (bool(words) and (set(words) <= _COUNTS or words == ["unit", "count"]))


def is_something_else(name: str) -> bool:
    """A stress, a label or an identifier."""
    return bool(set(name_words(name)) & _OTHERS) and not hints_at_status(name)


def has_word_of_counting(name: str) -> bool:
    """`Lot number` has none, but `Lot size`, `Parts on line` and `Number observed` have."""
    words = name_words(name)
    counting = (_COUNTS - _NUMBER_OF) | (_THINGS - {"state", "group"}) | {"size", "count", "qty", "quantity", "anzahl"}
    return bool(set(words) & counting) or (len(words) > 1 and words[0] in _NUMBER_OF)


def may_number_rows(name: str) -> bool:
    return set(name_words(name)) <= _NUMBERED
