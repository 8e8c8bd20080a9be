"""What a column's heading says about it."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable

from fatigue_kernels._io.reading.numbers import plain_text

#: How surely a heading names a role: by a word, or only by a letter or a unit.
WORD, SYMBOL = 2, 1

_BRACKETS = re.compile(r"[(\[{][^)\]}]*[)\]}]")
_STRESS_UNIT = r"[mgk]pa|ksi|psi|kn|n mm 2|n mm2"
_SCALE_WORDS = (
    r"hundreds?|thousands?|millions?|tausend|tsd|millionen|mio|mill|kilo|mega|[kmx]|x?1\d*|e?\d"
)
_LIFE = (
    r"(?:kilo|mega|[kmn]|num)?cycles?|[km]?cyc|lives|\w*life(?:time)?|reversals|\w*lebensdauer"
    r"|\w*lastwechsel\w*|\w*(?:last|schwing)spiel\w*|\w*zyklen\w*|cycle(?:count|stofailure)"
)
_STRESS = (
    r"\w*stress\w*|\w*strain\w*|load\w*|force|torque|moment|\w*spannung\w*|\w*dehnung\w*"
    r"|oberlast|^(?:max\w* )?last(?= (?:in|[fn]|f ?[ao]|kn|max\w*)\b|$)"
    r"|lasthorizont|lastniveau|belastung|\w*kraft|\w*amplitude|\w*schwingbreite"
    r"|(?:δ|delta ?|d)?(?:σ|sigma|ε|eps|epsilon|τ|tau)(?:a|r|max|amp)?"
    r"|(?:δ|delta ?)s|s ?(?:a|r|max|amp|range)"
)
_NOT_STRESS = (
    r"ratio|mean|min|minimum|yield|ultimate|tensile strength|residual|concentration|intensity|rate"
    r"|type|mode|control|id|no|frequency|mittel\w*|unter\w*|eigen\w*|\w*verh\w*ltnis|\w*frequenz"
    r"|[σs] ?m|\w*(?:ratio|mean|min)stress|stress(?:ratio|mean|min)|modulus|temperature"
)
_NOT_LIFE = r"predicted|calculated|limit|per|rate|frequency|target|planned|grenz\w*|ratio|mean"
_OTHER_TONGUES = {
    "stress": r"(?:tensi[oó]ne?|tens[aã]o|contrainte|esfuerzo|sforzo)(?: m[aá]x\w*)?|[应応]力幅?",
    "cycles": r"(?:\w+ (?:de|di) )?(?:ciclos|cicli)|(?:疲[劳労])?寿命|循环次数",
}
_LOGARITHM = r"(?:log|lg|ln)(?:10|e)?(?:nf?|sa?)?|log2|logarithm\w*"

_NUMBER_OF = r"(?:(?:number|no|num|n|anzahl) (?:of )?)?(?:(?:specimens|proben) )?"
_WHOLE = {
    "runout": r"(?:is |was )?(?:run ?outs?|ro|r o|suspen(?:ded|sions?)|surviv(?:ed|or)|unbroken"
    r"|unfailed|no failure|not failed|durchl\w{1,2}ufer|dl)(?: flag| indicator| y n| yes no| 0 1)?",
    "failed": r"(?:is |has )?(?:fail(?:ed|ure)?|fractured?|broken?|ruptured?|bruch|gebrochen"
    r"|ausfall|ausgefallen|versagen)(?: flag| indicator| y n| yes no| 0 1)?",
    "censored": r"(?:is |right )?censored|zensiert",
    "status": r"(?:\w+ )?(?:cens\w*|zens\w*|status|event|state|outcome|result|ergebnis|flag"
    r"|indicator|zustand|befund|r[eé]sultat\w*|resultado|statut|estado|esito|stato)(?: \w+)?"
    r"|code|delta|f s|f or s|pass fail|(?:\w+ )+run ?out|run ?out(?: \w+)+"
    r"|bruch durchl\w+",
    "comment": r"\w*(?:comment|note|remark|bemerkung|kommentar|anmerkung|notiz)\w*",
    "count": r"(?:specimen )?counts?|quantity|qty|anzahl(?: proben| der proben)?|probenzahl"
    r"|st\w{1,2}ckzahl|(?:number|no|num|n) (?:of )?(?:specimens|tests|units|samples)"
    r"|cantidad|quantit[éeàa]|quantidade|aantal|antal|数量|[个個]数|количество"
    r"|case weights?|number in state",
    "maybe count": r"n|num|number|specimens|replicates|units|items|pieces|pcs|multiplicity",
    "maybe weight": r"freq|frequency|weights?|wt|(?:(?:number|no) of )?failures",
    "failures": _NUMBER_OF + r"(?:fail(?:ures|ed|s)?|broken|fracture[sd]|br\w{1,2}che"
    r"|ausf\w{1,2}lle)(?: count)?",
    "runouts": _NUMBER_OF + r"(?:run ?outs?|surviv(?:ed|ors|als)|unbroken|suspen(?:ded|sions)"
    r"|censored|(?:non?|not) ?fail(?:ures|ed)|pass(?:ed|es)|durchl\w+)(?: count)?",
    "tested": _NUMBER_OF + r"(?:tested|tests|trials|total|specimens|proben|n)",
    "from": r"(?:\w+ )*(?:from|after|start|lower|left|last|previous|von)(?: \w+)*",
    "to": r"(?:\w+ )*(?:to(?! fail| fract)|by|before|end|upper|right|found|detected|bis)(?: \w+)*",
    "specimen": r"(?:test )?(?:specimen|sample|unit|path|part|probe|coupon|item|test|versuch)n?"
    r" ?(?:id|no|nr|number|nummer|name)?|id",
    "level": r"level|niveau|horizont",
    "ratio": r"(?:(?:nominal|applied|test|stress|load) )?"
    r"(?:r ?(?:ratio|value|val|wert|factor|[σε])?"
    r"|(?:stress|load|strain|force|r)? ?ratio(?: r)?|(?:spannungs|last)verh\w*ltnis(?: r)?) ?\d?",
    "series": r"(?:test |base )?(?:series|serie|reihe|versuchsreihe|data ?set|material|werkstoff"
    r"|alloy|steel|grade|group|gruppe|source|study|paper|lab|laboratory"
    r"|(?:heat )?treatment|variante?|process|direction|orientation|surface|finish)"
    r" ?(?:id|no|nr|number|name|code)?",
    "batch": r"(?:batch|lot|heat|charge|melt|schmelze|plate|rig|machine) ?(?:id|no|nr|number)?",
    "condition": r"(?:test )?(?:temp|temperature?|environment|medium|condition)(?: [cfk])?",
    "time": r"(?:(?:test|elapsed|after|by|start|end) )?(?:time|t|duration|hours?|days?"
    r"|weeks?|months?|years?|age|km|miles|distance|flights|blocks|\w*zeit|\w*dauer)(?: \w+)?",
    "result": r"(?:\w+ )*(?:fracture|failure|crack|initiation|origin|bruch\w*|predicted|residual"
    r"|rank|probability|damage)(?: \w+)*",
    "occurrences": r"n ?i?|number|(?:\w+ )?(?:occurrences?|repetitions?|h\w{1,2}ufigkeit)"
    r"|frequency|(?:\w+ )+counts?",
    "cumulative": r"(?:\w+ )*(?:cum|cumul\w*|exceed\w*|summenh\w*|kumul\w*)(?: \w+)*",
    "failed_after": r"failed after",
    "strain": r"(?!.*(?:plast|elast|mean|mittel|min|rate|ratio))(?:\w+ )*"
    r"(?:\w*strain\w*|\w*dehnung\w*|(?:δ|delta ?|d)?(?:ε|eps|epsilon) ?(?:a|t|at|ta|amp)?|e ?a)"
    r"(?: \w+)*",
    "stress_amplitude": r"(?!.*(?:mean|mittel|min|max|ratio|yield))(?:\w+ )*"
    r"(?:stress\w*|spannung\w*|(?:δ|delta ?)?(?:σ|sigma) ?(?:a|amp)?|s ?a)(?: \w+)*",
    "modulus": r"(?:\w+ )*\w*modul(?:us)?(?: \w+)*|e(?: mod)?(?: [mg]pa| [km]si)?",
    "width": r"(?:\w+ )?(?:width|breite|w)(?: mm| in)?",
    "thickness": r"(?:\w+ )?(?:thickness|dicke|b)(?: mm| in)?",
    # Only what is plainly a range: a maximum or an amplitude would give another ΔK.
    "load": r"(?:(?:δ|delta ?|d)(?:p|f|s|σ|sigma|load|force|stress)|(?:load|force|stress) range)"
    r"(?: k?n| mpa| ksi| lbf?| kips?)?",
    "mean": r"(?:mean|mittel\w*)(?: \w+)*|[σs] ?m",
}


def tidy(heading: str) -> str:
    return " ".join(heading.split())


def same_name(heading: str) -> str:
    """The form in which a name that the user typed is matched with a heading."""
    return tidy(plain_text(heading)).casefold()


def unnumbered(heading: str) -> str:
    """Without the number of its block, as in ``S2``."""
    stem = re.sub(r"(?<![\d^])(?<!mm)[ _.#]?[1-9]$", "", heading)
    return stem if stem == heading or life_scale(stem) == life_scale(heading) else heading


@functools.lru_cache(maxsize=1 << 15)
def core(heading: str) -> str:
    """The words of a heading, without what is in brackets."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", plain_text(heading[:200]))
    text = _BRACKETS.sub(" ", text).lower().replace("∆", "δ")
    return " ".join(re.findall(r"[^\W_]+", text))


def _has(pattern: str, words: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", words))


@functools.cache
def _whole(kind: str) -> re.Pattern[str]:
    return re.compile(_WHOLE[kind])


def is_named(heading: str, kind: str) -> bool:
    return bool(_whole(kind).fullmatch(core(heading)))


def is_flag(heading: str) -> bool:
    return any(is_named(heading, kind) for kind in ("runout", "failed", "censored", "status"))


def kind_of_spare(heading: str) -> str:
    """Of a column that a fit passes over. A result is what a test gives, not what it was given."""
    outcome = role_of(heading)[0] == "cycles" or logged_role(heading)[0] or is_flag(heading)
    if outcome or is_named(heading, "result") or is_named(heading, "count"):
        return "result"
    for kind in ("specimen", "ratio", "series", "condition", "time"):
        if is_named(heading, kind):
            return kind
    return "stress" if _has(_STRESS, core(heading)) else "condition" if "°" in heading else ""


def speaks_of_summaries(title: str, headings: Iterable[str]) -> bool:
    """Whether a table has a row for each group of specimens."""
    sizes = r"(?:n|no|number) (?:of )?(?:samples|specimens|tests)|std|stdev|sd|cov"
    means = r"means?|averages?|avg|medians?|summary|statistics|mittelwerte?|zusammenfassung"
    words = [core(heading) for heading in headings]
    lives = (own for own in words if _has(_LIFE, own))
    return any(_has(means, own) for own in (core(title), *lives)) or _has(sizes, " , ".join(words))


def is_logarithm(heading: str) -> bool:
    return _has(_LOGARITHM, core(re.sub(r"[()\[\]]", " ", heading)))


def logged_role(heading: str) -> tuple[str, int]:
    """As ``role_of``, for a heading such as ``log10(N)``."""
    if not is_logarithm(heading):
        return "", 0
    words = core(re.sub(r"[()\[\]]", " ", heading))
    return role_of(re.sub(r"\b(?:logarithm\w*|log2\b|(?:log|lg|ln)(?: ?10|e)?)", "", words).strip())


@functools.lru_cache(maxsize=1 << 15)
def role_of(heading: str) -> tuple[str, int]:
    """Stress, cycles or crack, with how surely; an empty role if it names none."""
    words, with_units = core(heading), core(re.sub(r"[()\[\]]", " ", heading))
    if not with_units or is_logarithm(heading):
        return "", 0
    if _has(_LIFE, words) and not _has(_STRESS_UNIT, with_units):
        return ("", 0) if _has(_NOT_LIFE, words) else ("cycles", WORD)
    if _has(r"crack(?:s|length|size|depth)?|\w*riss(?:l\w+nge|tiefe|gr\w+e)?", words):
        other = _has("rate|growth|initial|critical|location|site|type", words)
        return ("", 0) if other else ("crack", WORD)
    if _has(_STRESS, words):
        return ("", 0) if _has(_NOT_STRESS, words) else ("stress", WORD)
    if re.fullmatch(
        rf"2? ?n ?(?:f|b|fail|failure|exp)?(?: (?:in|{_SCALE_WORDS}|[百万萬千]*次))*", words
    ):
        return "cycles", SYMBOL
    if re.fullmatch(
        rf"(?:δ?[sfp](?: ?a| ?max)?|ds|range)(?: {_STRESS_UNIT})?|{_STRESS_UNIT}", words
    ) or (not words and _has(_STRESS_UNIT, with_units)):
        return ("", 0) if _has("hz", with_units) or heading == "f" else ("stress", SYMBOL)
    for role, pattern in _OTHER_TONGUES.items():
        if re.fullmatch(pattern, words):
            return role, SYMBOL
    if re.fullmatch(r"(?:2?a|length|size|depth)(?: mm| in| m)?", words):
        return "crack", SYMBOL
    return ("cycles", SYMBOL) if _has(_LIFE, with_units) else ("", 0)


def is_unit(text: str) -> bool:
    text = plain_text(text).lower().strip()
    units = rf"{_STRESS_UNIT}|n/mm\^?2|n|nm|mm|in|inch|m|mm/mm|%|‰|[-–—/]+|hz|s|°c|cycles|unit"
    return bool(re.fullmatch(rf"[(\[].*[)\]]|{units}", text)) or life_scale(text) != 1


def life_scale(heading: str) -> float:
    """The cycles that one unit of a life column stands for."""
    text = plain_text(heading[:200]).lower()
    text = re.sub(r"log_?2(?![^\W_])", "", text).replace("_", " ")
    # "runout at 10^7" states a limit, not a unit.
    text = re.sub(
        r"(?:\b(?:max\w*|limit|run.?outs?|stop\w*|at|bei|up to)\b|[<>≥≤=])[^)\]]*", "", text
    )
    half = 0.5 if re.search(r"reversals|(?<![\w^])2 ?n ?f?\b", text) else 1.0
    power = (
        r"(?:10 ?(?:\^|\*\*) ?[({]?|(?<![\d.])(?:10?|(?<=\W))e|[x×*/·] ?10(?=[1-9]\b))([+-]?\d+)"
    )
    if found := re.search(power, text):
        # "N × 10⁻³" is the older way to head thousands of cycles.
        return half * 10.0 ** min(abs(int(found[1])), 300)
    if found := re.search(r"(?<![\d.,])1((?:[,. ']?000)+)(?![\d])|\b000s?\b|[x×*/] ?10+\b", text):
        return half * 10.0 ** found[0].count("0")
    if found := re.search("百万|[万萬만]|[千천]", text):
        return half * (1e6 if found[0] == "百万" else 1e3 if found[0] in "千천" else 1e4)
    if re.search(r"\b(?:tens? (?:of )?thousand|zehntausend)", text):
        return half * 1e4
    if "hundred" in text:
        return half * (1e5 if "thousand" in text else 1e2)
    for factor, words, letter in (
        (
            1e3,
            r"thousand|tausend|tsd|kilo|millier|millares|milhares|migliaia|duizend|tusen|тыс",
            "k",
        ),
        (1e6, r"mill?ion|millones|milhões|miljoen|млн|\bmio|\bmill?\b|mega", "m"),
        (1e9, "billion|giga", "g"),
    ):
        prefixed = (
            rf"\b{letter}[ -]?(?:cyc|zyk|lw\b)|[(\[]{letter}c?[)\]]|(?:cycles|life) {letter}$"
        )
        if re.search(f"{words}|{prefixed}", text):
            return half * factor
    return half


def level_in(heading: str) -> str | None:
    """The stress in a heading such as ``300``, ``300 MPa`` or ``S = 300``, as it is written."""
    found = re.fullmatch(
        r"(?P<name>[^\d=]*?)[ =:_]*(?P<number>\d[\d.,]*(?:e-?\d+)?) ?"
        r"[(\[]?(?P<unit>[mgk]pa|ksi|psi|kn|n/mm\^?2|%)?[)\]]?",
        plain_text(heading[:200]),
        re.IGNORECASE,
    )
    if found and (not found["name"] or found["unit"] or role_of(found["name"])[0] == "stress"):
        return heading if found["number"] == heading else found["number"]
    return None
