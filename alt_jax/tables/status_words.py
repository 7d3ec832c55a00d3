"""The words in which tables say what happened to a unit."""

from enum import IntEnum

from alt_jax.files.notation import MISSING
from alt_jax.tables.roles import folded


class Outcome(IntEnum):
    RIGHT = 0
    """Still running."""
    CENSORED = 1
    """Still running, unless the row has two different ends, where it could mean censored in an interval."""
    FAILED = 2
    """At a time or between two, as the row has it."""
    EXACT = 3
    LEFT = 4
    INTERVAL = 5

    @property
    def is_failure(self) -> bool:
        return self >= Outcome.FAILED


def vocabulary(text: str) -> frozenset[str]:
    """From a list with commas."""
    return frozenset(map(folded, text.split(",")))


# Excel writes TRUE and FALSE in the language it runs in.
YES = vocabulary("true, yes, y, wahr, vrai, verdadero, verdadeiro, vero, waar, ja, oui, sí, sim, tak, да, истина, 是")
NO = vocabulary("false, no, n, falsch, faux, falso, onwaar, nein, nee, nej, non, não, nie, нет, ложь, 否")

_PLAIN = {
    Outcome.FAILED: """failed, fail, fails, failure, failures, died, dead, death, uncensored, not censored,
        ausfall, ausgefallen, unzensiert, défaillance, défaillant, panne, en panne, falla, fallo, fallado, falló, falha,
        falhou, guasto, gefaald, uitval, awaria, отказ, 故障, 失效, 고장""",
    Outcome.RIGHT: """suspended, suspension, suspensions, suspend, susp, survived, survivor, surviving, survive,
        unfailed, not failed, no failure, no fail, did not fail, non failed, still running, runout, run out,
        right censored, right censor, right cens, censored right, kein ausfall, nicht ausgefallen, überlebt,
        durchläufer, suspendiert, rechtszensiert, suspendu, survivant, suspendido, suspensión, suspenso, suspensão,
        sospeso, приостановлен, 未故障, 未失效, 右删失""",
    Outcome.CENSORED: """censored, censor, cens, zensiert, censuré, censure, censurado, censura, censurato,
        gecensureerd, cenzurowany, цензурировано, 打ち切り, 打切り, 删失, 截尾, 중도절단""",
    Outcome.EXACT: "exact, exact failure, exact time, exakt",
    Outcome.LEFT: "left censored, left censor, left cens, censored left, linkszensiert, 左删失",
    Outcome.INTERVAL: "interval, interval censored, interval censor, interval cens, intervall, intervalle, intervalo",
}
# These have other meanings too: a side, a grade, the result of some other inspection.
_DOUBTFUL = {
    Outcome.FAILED: "f, event, observed, complete, broken, broke, defective, defekt, kaputt, bruch, nok, ng",
    Outcome.RIGHT: """s, r, rc, right, running, alive, working, operating, in service, removed, withdrawn, intact, ok,
        pass, passed, p, good, läuft, intakt, in betrieb, en service, funcionando, 正常""",
    Outcome.CENSORED: "c",
    Outcome.EXACT: "e",
    Outcome.LEFT: "l, lc, left",
    Outcome.INTERVAL: "i, ic, int",
}
PLAIN = {word: outcome for outcome, text in _PLAIN.items() for word in vocabulary(text)}
WORDS = PLAIN | {word: outcome for outcome, text in _DOUBTFUL.items() for word in vocabulary(text)}


def is_empty(label: str) -> bool:
    return label.casefold() in MISSING or label.casefold() == "nan" or label == "NaT"


def means_running(label: str) -> bool:
    """Whether a cell in a column of failure modes marks a survivor. Modes may be lettered, so only S counts."""
    word = folded(label)
    if is_empty(label) or word in ("s", "none", "running", "alive", "ok", "removed", "withdrawn"):
        return True
    return word in PLAIN and not PLAIN[word].is_failure
