"""The words in which tools and people say how a run ended."""

import re
from typing import Literal
from unicodedata import normalize

from cages_dist.storage.warm_start.headings import bare
from cages_dist.storage.warm_start.numbers import is_word
from cages_workers.messages import Status

# The last two say nothing of the simulator, so such a row is no evaluation.
Fate = Status | Literal["unfinished", "rejected"]

_OK = re.compile(
    r"((ok(ay)?|success(ful(ly)?)?|succeeded|completed?|finished|done|converged|solved|pass(ed)?"
    r"|valid|good|normal|optimal|erfolgreich|fertig|konvergiert|réussi|succès|terminé) ?){1,3}"
)
# The first that fits counts.
_ENDINGS: dict[Fate, str] = {
    "lost": r"lost|pre ?empted|node fail|boot fail",
    "timeout": r"time[ds]? ?out|time ?limit|deadline",
    "unfinished": r"pruned|early ?stop|stopped|running|waiting|pending|queued|staged|candidate"
    r"|paused|suspended|scheduled|submitted|planned|to ?do|new$|in progress|abandoned|stale"
    r"|cancel|abort|killed|interrupted|skipped|incomplete|unfinished|partial"
    r"|not (yet )?(run|started|finished|done|complete)|abgebrochen",
    "rejected": r"exclude|ignore|discard|reject|outlier|suspect|wrong|bogus|placeholder|dummy"
    r"|obsolete|superseded|estimate|predicted|guess|(extra|inter)polated|(do not|don t) use",
    "failed": r"fail|\w*(error|exception)|err$|crash|diverg|invalid|bad$|nok$|ko$|unsuccessful"
    r"|infeasible|segfault|oom$|out of memory|bl[eo]wn? up|(non|un) ?converge"
    r"|(did not|didn t|not|no) (converge|ok|success|succeed|valid|solved|good)|fehl|échec|erreur",
}
_PATTERNS = {fate: re.compile(rf"\b(?:{words})") for fate, words in _ENDINGS.items()}
_NOTHING_SAID = re.compile(r"^trial ?stat(e|us) |\b(no|not|0|without) (error|fail)\w*")
_TRUTHS = {
    **dict.fromkeys(("true", "t", "yes", "y", "x", "✓", "✔", "wahr", "ja", "vrai", "oui"), True),
    **dict.fromkeys(("false", "f", "no", "n", "✗", "✘", "falsch", "nein", "faux", "non"), False),
}

_FLAGS: dict[tuple[Fate, Fate], str] = {
    ("ok", "failed"): "success successful succeeded ok converged valid",
    ("ok", "unfinished"): "done finished complete completed",
    ("ok", "rejected"): "use include keep feasible",
    ("failed", "ok"): "failed fail crashed diverged exitcode exitstatus returncode errorcode ierr",
    ("timeout", "ok"): "timedout",
    ("unfinished", "ok"): "pruned aborted cancelled",
    ("rejected", "ok"): "exclude excluded ignore skip discard outlier invalid",
}
# By heading, the fates of a row whose cell is true, and of one whose cell is false.
FLAGS = {name: fates for fates, names in _FLAGS.items() for name in names.split()}


def flag_name(heading: str) -> str:
    return re.sub(r"^(is|has)_|[\W_]", "", bare(heading))


def fate_of(status: str) -> Fate | None:
    """What a status means, or None if that is not sure."""
    if is_word(status) or not status.isascii():
        if (truth := truth_of(status)) is not None:
            # A cross may be a tick, and a letter the start of any word.
            return None if len(status) == 1 and status.isascii() else "ok" if truth else "failed"
        words = _words(status)
        if _OK.fullmatch(words) or (not words and is_word(status)):
            return "ok"
    return fate_in(status)


def fate_in(text: str, *, leading: bool = False) -> Fate | None:
    """The bad end that a text mentions, or that it begins with if that has to be `leading`."""
    words = _words(text)
    find = re.Pattern.match if leading else re.Pattern.search
    return next((fate for fate, pattern in _PATTERNS.items() if find(pattern, words)), None)


def truth_of(text: str, *, codes: bool = False) -> bool | None:
    """Yes or no, or None. Among exit `codes`, every whole number but 0 is true."""
    if whole := re.fullmatch(r"(-?[0-9]{1,10})([.,]0*)?", text):
        return bool(int(whole[1])) if codes or whole[1] in {"0", "1"} else None
    return _TRUTHS.get(text.casefold())


def _words(text: str) -> str:
    spaced = re.sub(r"[\W_]+", " ", normalize("NFKC", text[:200]).casefold()).strip()
    return _NOTHING_SAID.sub("", spaced).strip()
