"""Random numbers, conditions and texts as plain data, how they are written, and what they mean in exact fractions."""

import math
import operator
import re
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction

HALF = Fraction(1, 2)
INPUTS = [
    "input knob = 50%",
    "input free = number(-2.5)",
    'input bound = number(1, low: -3, high: 4.5, step: 2, unit: "°C")',
    "input switch = true",
    'input word = "On"',
]
DECLARED = {"knob": HALF, "free": Fraction(-5, 2), "bound": Fraction(1), "switch": 1, "word": "On"}
NUMBERS = ["0", "0", "1", "1", "2", "3", "7", "0.5", "0.25", "0.1", "0.3", "1.5", "-1", "-0.5", "-2.5"]
AWKWARD_NUMBERS = ["1.005", "2.675", "-0.04", "-0.05", "9.995", "99.5", "-9.5", "0.45", "1234.5"]
WORDS = ["on", "ON", " on ", "off", "1", "12", "°C", "-", ""]
DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq}
COMPARISONS["!="] = operator.ne
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}
BINDING = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 3), "+": 4, "-": 4, "*": 5}
UNITS_S = {"%H": 3600, "%M": 60, "%S": 1}


class Values:
    """Draws expressions that read `t`, `i`, the numbers in `names` and, given a `clock`, the local time."""

    def __init__(self, random, names, clock):
        self.random, self.pick, self.names = random, random.choice, list(names)
        self.clock = clock  # A local time at which the answers of `between` should change.
        self.by_lamp = True

    def constant(self, choices=NUMBERS):
        return ("constant", Fraction(self.pick(choices)))

    def duration(self):
        return Fraction(self.pick([100, 100, 200, 300, 400, 700]), 1000)

    def level(self):
        match self.pick(["condition", "scale", "mod"]):
            case "condition":
                return self.condition(2)
            case "scale":
                return ("scale", self.number(2), ("constant", Fraction(-4)), ("constant", Fraction(8)))
        return ("mod", ("*", self.number(2), ("constant", Fraction(1, 8))), ("constant", Fraction(1)))

    def number(self, depth):
        kinds = ["constant", "t", "t", "saw"] + ["i"] * self.by_lamp + ["name"] * 2
        kinds += ["member"] * bool(self.clock)
        kinds += ["+", "-", "*", "mod", "mod", "round", "round", "scale", "if", "condition"] * 2 * (depth > 0)
        match kind := self.pick(kinds):
            case "constant":
                return self.constant()
            case "t" | "saw":
                return (kind, self.duration())
            case "i":
                return ("name", "i")
            case "name":
                return (kind, self.pick(self.names))
            case "member":
                return (kind, self.pick(["hour", "minute", "second", "weekday", "day", "month"]))
            case "mod":
                return (kind, self.number(depth - 1), self.constant(["1", "2", "3", "0.5", "0.1", "-2", "-0.3"]))
            case "round":
                return (kind, self.number(depth - 1))
            case "scale":
                ends = self.random.sample(["-2", "0", "0.5", "3", "60"], 2)
                return (kind, self.number(depth - 1), *(("constant", Fraction(end)) for end in ends))
            case "if":
                return (kind, self.truth(depth - 1), self.number(depth - 1), self.number(depth - 1))
            case "condition":
                return self.condition(depth - 1)
        return (kind, self.number(depth - 1), self.number(depth - 1))

    def truth(self, depth):
        return self.number(depth) if self.random.random() < 0.3 else self.condition(depth)

    def condition(self, depth):
        kinds = ["numbers", "numbers", "durations"] + ["between"] * 2 * bool(self.clock)
        kinds += ["switch", "texts"] + ["and", "or", "not"] * 2 * (depth > 0)
        match kind := self.pick(kinds):
            case "numbers":
                return (self.pick(list(COMPARISONS)), self.number(depth), self.number(0))
            case "durations":
                return (self.pick(list(COMPARISONS)), ("name", "t"), ("duration", self.duration()))
            case "texts":
                return (self.pick(["==", "!="]), ("name", "word"), ("text", self.pick(WORDS[:4])))
            case "switch":
                return ("name", "switch")
            case "between":
                near = [self.clock + timedelta(seconds=self.pick([-7200, -1, 0, 0, 1, 2, 7200])) for _ in range(2)]
                days = self.pick([None, self.random.sample(range(7), 4)])
                return (kind, near[0].time(), near[1].time(), days)
            case "not":
                return (kind, self.truth(depth - 1))
        return (kind, self.truth(depth - 1), self.truth(depth - 1))

    def text(self, depth):
        kinds = ["text", "word", "number", "number", "awkward", "duration", "duration", "now"]
        match self.pick(kinds + ["+", "+", "if"] * 2 * (depth > 0)):
            case "text":
                return ("text", self.pick(WORDS))
            case "word":
                return ("name", "word")
            case "number":
                return ("format", self.number(2), self.pick([None, 0, 1, 2]), self.pick([None, 1, 2, 3]))
            case "awkward":
                factor = self.pick([self.constant(), ("name", "switch"), ("round", ("t", self.duration()))])
                return ("format", ("*", self.constant(AWKWARD_NUMBERS), factor), self.pick([0, 1, 2]), None)
            case "duration":
                start = ("duration", Fraction(self.pick(["0.3", "1", "10.1", "60.5", "3600.7", "90001"])))
                moved = ("*", ("name", "t"), self.constant(["1", "1", "10", "70"]))
                codes = self.pick(["%M:%S", "%H:%M:%S", "%S", "%H:%M", "%M", "%H-%M"])
                return ("format duration", (self.pick("+--"), start, moved), codes)
            case "now":
                return ("format now", self.pick(["%H:%M", "%H:%M:%S", "%S", "%d.%m.%y", "%I-%M", "%j", "%Y", "%u"]))
            case "if":
                return ("if", self.truth(1), self.text(depth - 1), self.text(depth - 1))
        return ("+", self.text(depth - 1), self.text(depth - 1))

    def message(self):
        """An input's name, a payload for it, and the value that it then has."""
        match name := self.pick(list(DECLARED)):
            case "knob":
                percent = self.pick([0, 10, 25, 70, 100])
                return name, f"{percent}%", Fraction(percent, 100)
            case "switch":
                payload = self.pick(["on", "off", "true", "false", "1", "0"])
                return name, payload, int(payload in ("on", "true", "1"))
            case "word":
                payload = self.pick(["on", "OFF", "12"])
                return name, payload, payload
        payload = self.pick(NUMBERS + AWKWARD_NUMBERS)
        value = Fraction(payload)
        return name, payload, value if name == "free" else min(max(value, Fraction(-3)), Fraction(9, 2))


def number(value):
    return f"{Decimal(value.numerator) / value.denominator:f}"


def ms(seconds):
    return f"{number(seconds * 1000)}ms"


def source(expression, binding=0):
    """Writes no more brackets than the binding of the operators asks for."""
    match expression:
        case (symbol, left, right) if symbol in BINDING:
            own = BINDING[symbol]
            written = f"{source(left, own + (symbol in COMPARISONS))} {symbol} {source(right, own + 1)}"
            return f"({written})" if own < binding else written
        case ("constant", value):
            return number(value)
        case ("duration", seconds):
            return ms(seconds)
        case ("text", text):
            return f'"{text}"'
        case ("name", name):
            return name
        case ("member", name):
            return f"now.{name}"
        case ("t", period):
            return f"(t / {ms(period)})"
        case ("saw", period):
            return f"saw({ms(period)})"
        case ("between", opens, closes, days):
            listed = "" if days is None else f', days: "{",".join(DAYS[day] for day in days)}"'
            return f'between("{opens}", "{closes}"{listed})'
        case ("format", value, decimals, digits):
            options = {"decimals": decimals, "digits": digits}
            return f"format({source(value)}{''.join(f', {k}: {v}' for k, v in options.items() if v is not None)})"
        case ("format duration", value, codes):
            return f'format({source(value)}, "{codes}")'
        case ("format now", codes):
            return f'format(now, "{codes}")'
        case (function, *arguments):
            return f"{function}({', '.join(map(source, arguments))})"


def meaning(expression, names):
    """`names` has the inputs, `t`, `i`, and `now` as a local date and time."""
    kind, *parts = expression
    match kind, *(meaning(part, names) if isinstance(part, tuple) else part for part in parts):
        case ("constant" | "duration" | "text", value):
            return value
        case ("name", name):
            return names[name]
        case ("member", name):
            return names["now"].isoweekday() if name == "weekday" else getattr(names["now"], name)
        case ("t", period):
            return names["t"] / period
        case ("saw", period):
            return names["t"] / period % 1
        case ("==" | "!=", str(a), str(b)):
            return int(COMPARISONS[kind](a.strip().lower(), b.strip().lower()))
        case (_, a, b) if kind in COMPARISONS:
            return int(COMPARISONS[kind](a, b))
        case (_, a, b) if kind in ARITHMETIC:
            return ARITHMETIC[kind](a, b)
        case ("and", a, b):
            return int(a != 0 and b != 0)
        case ("or", a, b):
            return int(a != 0 or b != 0)
        case ("not", a):
            return int(a == 0)
        case ("if", condition, a, b):
            return a if condition != 0 else b
        case ("mod", a, b):
            return a - b * math.floor(a / b)
        case ("round", a):
            return math.floor(a + HALF)
        case ("scale", a, low, high):
            return min(1, max(0, (a - low) / (high - low)))
        case ("between", opens, closes, days):
            today, time = names["now"].weekday(), names["now"].time()
            days = range(7) if days is None else days
            if opens < closes:
                return int(today in days and opens <= time < closes)
            return int((today in days and opens <= time) or ((today - 1) % 7 in days and time < closes))
        case ("format", value, decimals, digits):
            return formatted_number(value, decimals or 0, digits or 1)
        case ("format duration", seconds, codes):
            return formatted_duration(seconds, codes)
        case ("format now", codes):
            return names["now"].strftime(codes)
    raise ValueError(expression)


def formatted_number(value, decimals, digits):
    count = math.floor(abs(value) * 10**decimals + HALF)
    whole, rest = divmod(count, 10**decimals)
    sign = "-" if value < 0 and count else ""
    return f"{sign}{whole:0{digits}}" + (f".{rest:0{decimals}}" if decimals else "")


def formatted_duration(seconds, codes):
    left, counts = max(0, math.floor(seconds)), {}
    for code, unit_s in UNITS_S.items():
        if code in codes:
            counts[code], left = divmod(left, unit_s)
    return re.sub("%.", lambda code: f"{counts[code[0]]:02}", codes)
